import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CAUSEWAY, CHECKOUT, launch, run } from './kit/command.ts';
import { converge, TestGroup } from './kit/replicas.ts';

const FIXTURE = join(CHECKOUT, 'lab/backup/fixtures/version-1.backup');

test('a backup taken under writes is causally consistent, and survives kill -9 once restored', async () => {
  const group = new TestGroup();
  const [a, b] = await group.start('a', 'b');
  const [copy] = await new TestGroup().start('copy');
  const file = join(group.directory, 'shop.backup');
  let count = 0;
  /** A chain in which each write, at alternate replicas, depends on the one before. */
  const extend = async (token) => {
    const options = { body: { add: [count] }, token };
    const answer = await [a, b][count % 2].object('POST', 'sets/chain', options);
    expect(answer.status).toBe(200);
    count++;
    return answer.token;
  };
  let token = await extend(await extend(await extend()));
  let done = false;
  const backup = run([...CAUSEWAY, 'backup', a.url, '-o', file]).finally(() => (done = true));
  while (!done) token = await extend(token);
  const entries = Number(/^Backed up (\d+) entries from a /.exec(await backup)?.[1]);
  expect(entries).toBeGreaterThanOrEqual(3);

  expect(await run([...CAUSEWAY, 'restore', copy.url, '-f', file])).toContain('durably');
  await copy.kill();
  await copy.start();
  const chain = (await copy.read('sets/chain')).sort((x, y) => x - y);
  expect(chain).toEqual(Array.from({ length: entries }, (_, at) => at));
});

test('a file of version 1 restores, and joins other data only when told to', async () => {
  const group = new TestGroup();
  const [a, b] = await group.start('a', 'b');
  await a.put('own', 1);
  const restore = (file, ...flags) =>
    launch([...CAUSEWAY, 'restore', a.url, '-f', file, ...flags]).ended;
  const junk = join(group.directory, 'junk');
  writeFileSync(junk, 'not this');
  expect(await Promise.all([restore(FIXTURE), restore(junk, '--merge')])).toMatchObject([
    {
      code: 1,
      stderr: 'causeway: a already holds 1 entries: restore into a new group, or add --merge\n',
    },
    { code: 1, stderr: `causeway: ${junk} is not a Causeway backup\n` },
  ]);
  expect(await restore(FIXTURE, '--merge')).toMatchObject({ code: 0, stderr: '' });
  await converge([a, b], {
    'registers/own': 1,
    'registers/greeting': 'olá',
    'registers/deleted': undefined,
    'multi-registers/m': [{ x: 1 }],
    'counters/c': 42,
    'sets/s': ['a', 'b'],
    'maps/m': { field: true },
  });
});
