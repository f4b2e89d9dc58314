import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { scratchDirectory } from './kit/command.ts';
import { eventually } from './kit/eventually.ts';
import { converge, startTogether, TestGroup, type TestReplica } from './kit/replicas.ts';
import { program, requires, root } from './kit/requires.ts';

const add = (replica: TestReplica, increment: number) =>
  replica.write('POST', 'counters/total', { increment });
const total = (value: number) => ({ 'counters/total': value });

function replace(directory: string, source?: string) {
  rmSync(directory, { recursive: true, force: true });
  if (source) cpSync(source, directory, { recursive: true });
}

describe('a replica loses no new write when it returns with', () => {
  it.each(['an empty', 'an older'])('%s volume', async (kind) => {
    const group = new TestGroup();
    const [a, b] = await group.start('a', 'b');
    await add(b, 1);
    const backup = kind === 'an older' ? join(group.directory, 'backup') : undefined;
    if (backup) {
      b.process.signal('SIGSTOP');
      replace(backup, b.directory);
      b.process.signal('SIGCONT');
    }
    await add(b, 10);
    await converge([a], total(11));
    await b.kill();
    replace(b.directory, backup);

    // With no seed and its peer frozen, it writes before it can learn what it has forgotten.
    a.process.signal('SIGSTOP');
    await b.start();
    await add(b, 100);
    expect(await b.read('counters/total')).toBe(backup ? 101 : 100);
    a.process.signal('SIGCONT');
    await converge([a, b], total(111));
  });

  it('a copied volume, while the original runs under the same name', async () => {
    const group = new TestGroup();
    const [a, b] = await group.start('a', 'b');
    await add(b, 1);
    await b.stop();
    const twin = await group.add('twin', { flags: { name: 'b' } });
    replace(twin.directory, b.directory);
    await Promise.all([b.start([a]), twin.start([a])]);
    await Promise.all([add(b, 10), add(twin, 100)]);
    await converge([a, b, twin], total(111));
  });
});

describe('damage', () => {
  it('inside a segment is reported, set aside and refilled from a peer', async () => {
    const [a, b] = await new TestGroup().start('a', 'b');
    const expected: Record<string, string> = {};
    for (let index = 0; index < 20; index++) {
      await b.put(`k${index}`, (expected[`registers/k${index}`] = `${index}`.repeat(200)));
    }
    await converge([a], expected);
    await b.stop();
    const segments = readdirSync(b.directory).filter((name) => name.endsWith('.log'));
    const [largest] = segments
      .map((name) => join(b.directory, name))
      .sort((x, y) => statSync(y).size - statSync(x).size);
    const bytes = readFileSync(largest!);
    bytes[bytes.indexOf('7'.repeat(200))]! ^= 0xff;
    writeFileSync(largest!, bytes);

    a.process.signal('SIGSTOP');
    await b.start([a]);
    expect(await b.isReady()).toBe(false);
    expect(await b.read('registers/k19')).toBeUndefined();
    expect(b.logs).toContainEqual(
      expect.objectContaining({ level: 'error', damage: expect.stringContaining('.log') }),
    );
    expect(await b.metric('causeway_storage_damaged_parts')).toBeGreaterThan(0);
    expect(readdirSync(join(b.directory, 'damaged'))).toHaveLength(1);

    a.process.signal('SIGCONT');
    await b.ready();
    for (const [path, value] of Object.entries(expected)) expect(await b.read(path)).toBe(value);
  });
});

describe.runIf(requires(root, program('unshare', 'util-linux')))('a full disk', () => {
  it('refuses writes, serves reads, and recovers when there is room', async () => {
    const mount = scratchDirectory();
    const group = new TestGroup();
    const mounted = 'mount -t tmpfs -o size=1m tmpfs "$0" && exec "$@"';
    const a = await group.add('a');
    const b = await group.add('b', {
      wrapper: ['unshare', '--mount', 'sh', '-c', mounted, mount],
      flags: { 'data-dir': join(mount, 'data') },
    });
    await startTogether([a, b]);
    await b.put('before', 1);

    const ballast = `/proc/${b.process.pid}/root${mount}/ballast`;
    expect(() => writeFileSync(ballast, Buffer.alloc(2 << 20))).toThrow('ENOSPC');
    const put = (key: string, value: unknown) =>
      b.object('PUT', `registers/${key}`, { body: { value } });
    expect((await put('in-doubt', 'x'.repeat(50_000))).status).toBeGreaterThanOrEqual(500);
    const refused = await put('refused', 1);
    expect(refused).toMatchObject({ status: 503, text: expect.stringContaining('ENOSPC') });
    expect(await b.read('registers/before')).toBe(1);
    expect(await b.metric('causeway_writable')).toBe(0);
    expect(b.logs).toContainEqual(expect.objectContaining({ msg: 'storage failed' }));
    await a.put('meanwhile', 2);

    rmSync(ballast);
    await eventually(() => b.put('after', 3));
    await converge([a, b], {
      'registers/before': 1,
      'registers/meanwhile': 2,
      'registers/after': 3,
      'registers/refused': undefined,
    });
    expect(await a.read('registers/in-doubt')).toBe(await b.read('registers/in-doubt'));
  });
});
