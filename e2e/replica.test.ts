import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { CAUSEWAY, CHECKOUT, launch, scratchDirectory } from './kit/command.ts';
import { eventually } from './kit/eventually.ts';
import { converge, TestGroup } from './kit/replicas.ts';
import { program, requires } from './kit/requires.ts';

/** Gives the one line with which a replica refuses to start. Later flags override earlier ones. */
async function complaint(...flags: string[]) {
  const usual = ['--name=x', '--http-port=0', '--peer-port=0'];
  const env = { ...process.env, CAUSEWAY_REDIS_URL: '' };
  const ended = await launch([...CAUSEWAY, 'replica', ...usual, ...flags], { env }).ended;
  expect(ended).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(/^.+\n$/) });
  return ended.stderr;
}

describe('a replica that cannot start says why in one line', () => {
  it.each([
    ['--http-port=70000', /--http-port.*70000.*up to 65535/],
    ['--join=nowhere', /--join.*HOST:PORT/],
    ['--log-ttl=60', /--log-ttl.*has a unit/],
    ['--protocol=paxos', /--protocol.*eco-sync-tree/],
    ['--advertise=0.0.0.0', /--advertise.*wildcard/],
    ['--storage=file', /--data-dir is needed/],
    ['--storage=redis', /CAUSEWAY_REDIS_URL/],
  ])('for %s', async (flag, cause) => {
    expect(await complaint(flag)).toMatch(cause);
  });

  it("for a port in use, a held directory, or another group's directory", async () => {
    const [a] = await new TestGroup().start('a');
    const [own, held] = [`--data-dir=${scratchDirectory()}`, `--data-dir=${a.directory}`];
    const inUse = (port: number) => `on 127.0.0.1:${port}: the port is already in use`;
    expect(await complaint(own, `--http-port=${a.httpPort}`)).toContain(inUse(a.httpPort));
    expect(await complaint(own, `--peer-port=${a.peerPort}`)).toContain(inUse(a.peerPort));
    expect(await complaint(held)).toContain(`${a.directory} is in use by another process`);
    await a.put('unharmed', true);
    await a.stop();
    expect(await complaint(held, '--group=strangers')).toContain('strangers');
  });
});

describe('a replica', () => {
  it('names the field and the cause of a bad request', async () => {
    const [a] = await new TestGroup().start('a');
    const { status, body } = await a.object('POST', 'counters/c', { body: { increment: 1.5 } });
    expect(status).toBe(400);
    expect(body).toMatchObject({
      field: 'increment',
      detail: expect.stringMatching(/integer|whole/),
    });
  });

  it('serves on unready after SIGTERM, and hands its last write to a peer', async () => {
    const group = new TestGroup();
    const [a] = await group.start('a');
    const b = await group.add('b', { flags: { 'shutdown-delay': '3s' } });
    await b.start([a]);
    await b.ready();
    const stopped = b.stop();
    await eventually(async () => !(await b.isReady()));
    await b.put('last', 'words');
    expect(await stopped).toEqual({ code: 0, signal: null, stderr: '' });
    expect(b.logs.map(({ msg }) => msg)).toContain('a peer holds every write');
    expect(await a.read('registers/last')).toBe('words');
  });

  it('founds a group with a peer that it knows as localhost', async () => {
    const group = new TestGroup();
    const both = [await group.add('a'), await group.add('b')];
    const seeds = both.map(({ peerPort }) => `localhost:${peerPort}`);
    await Promise.all(both.map((replica) => replica.start(seeds)));
    for (const replica of both) await replica.ready();
    await both[0]!.put('k', 1);
    await converge(both, { 'registers/k': 1 });
  });
});

describe.runIf(requires(program('promtool', 'prometheus')))('metrics', () => {
  it('count what happens, pass promtool, are documented, and forget a link that ends', async () => {
    const [a, b] = await new TestGroup({ flags: { region: 'li"s\\bon' } }).start('a', 'b');
    await a.put('secret-key', 1);
    await converge([b], { 'registers/secret-key': 1 });
    expect(await a.metric('causeway_operations_applied_total{source="local"}')).toBe(1);
    expect(await b.metric('causeway_visibility_latency_seconds_count')).toBe(1);
    // A writer syncs before it answers. Its peer shows the write while its own sync is under way.
    const syncs = 'causeway_fsync_duration_seconds_count';
    expect(await a.metric(syncs)).toBeGreaterThan(0);
    await eventually(async () => expect(await b.metric(syncs)).toBeGreaterThan(0));
    const roundTrip = 'causeway_link_round_trip_seconds{peer="b",peer_region="li\\"s\\\\bon"}';
    await eventually(() => a.metric(roundTrip));

    const { text } = await a.call('/metrics');
    const check = spawnSync('promtool', ['check', 'metrics'], { input: text, encoding: 'utf8' });
    expect(check).toMatchObject({ status: 0, stdout: '', stderr: '' });
    expect(text).not.toContain('secret-key');
    expect(text).not.toContain((await a.status()).origin);
    const manual = readFileSync(join(CHECKOUT, 'docs/metrics.md'), 'utf8');
    expect(manual.match(/(?<=^\| `)causeway_\w+/gm)!.sort()).toEqual(
      text.match(/(?<=^# TYPE )causeway_\w+/gm)!.sort(),
    );

    await b.kill();
    await a.linkedTo();
    expect((await a.call('/metrics')).text).not.toContain('peer="b"');
  });
});
