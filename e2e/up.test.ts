import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parseReplicaGroup } from '../crds/manifest.ts';
import { LocalGroup } from '../lab/local/group.ts';
import { CAUSEWAY, CHECKOUT, isRunning, launch, run } from './kit/command.ts';
import { scratchDirectory, whenUp, type Up } from './kit/command.ts';
import { eventually } from './kit/eventually.ts';
import { call } from './kit/http.ts';
import { freePorts } from '../lab/local/free-ports.ts';
import { program, requires } from './kit/requires.ts';

const GREETING = '/v1/buckets/demo/registers/greeting';

const manifest = (spec: object) => ({
  apiVersion: 'causeway.dev/v1alpha1',
  kind: 'ReplicaGroup',
  metadata: { name: 'small' },
  spec,
});

/** The command for a group of two, in a directory of its own. */
function smallGroup(spec: object = {}, port = 0) {
  const directory = scratchDirectory();
  const file = join(directory, 'group.json');
  writeFileSync(file, JSON.stringify(manifest({ replicas: 2, ...spec })));
  return [...CAUSEWAY, 'up', '-f', file, '--data-dir', directory, '--port', String(port)];
}

const survivors = (up: Up) => up.replicas.filter(({ pid }) => isRunning(pid));
const hasValue = (url: string, value: unknown) =>
  eventually(async () => expect((await call(url + GREETING)).body.value).toEqual(value));

describe.runIf(requires(program('curl')))('npm start', () => {
  it('runs the example, whose curl lines work, and Ctrl-C leaves no process', async () => {
    const port = await freePorts(6);
    const flags = ['--data-dir', scratchDirectory(), '--port', String(port)];
    const asJob = { cwd: CHECKOUT, detached: true };
    const up = await whenUp(launch(['npm', 'start', '--', ...flags], asJob));
    expect(up.replicas.map(({ name, url }) => `${name} ${url}`)).toEqual(
      ['lisbon-0', 'tokyo-0', 'lisbon-1', 'tokyo-1', 'lisbon-2'].map(
        (name, index) => `shop-${name} http://127.0.0.1:${port + 1 + index}`,
      ),
    );
    const [write, read] = up.output.stdout.match(/curl .*/g)!;
    const env = { ...process.env, no_proxy: '*' };
    await run(['sh', '-c', write], { env });
    for (const { url } of up.replicas) await hasValue(url, 'hello');
    expect(JSON.parse(await run(['sh', '-c', read!], { env }))).toEqual({ value: 'hello' });

    expect(survivors(up)).toHaveLength(5);
    process.kill(-up.pid, 'SIGINT');
    const { stdout, stderr } = await up.ended;
    expect(survivors(up)).toEqual([]);
    expect(stdout).toContain('Stopped.');
    expect(stderr).not.toContain('died');
  });
});

describe('causeway up', () => {
  it('leaves no process however it ends, and finds its data again', async () => {
    const command = smallGroup();
    let last: string | undefined;
    for (const signal of ['SIGKILL', 'SIGHUP', 'SIGTERM']) {
      const up = await whenUp(launch(command));
      for (const { url } of up.replicas) await hasValue(url, last);
      await call(up.replicas[1]!.url + GREETING, { method: 'PUT', body: { value: signal } });
      last = signal;
      expect(survivors(up)).toHaveLength(2);
      process.kill(up.pid, signal);
      expect((await up.ended).code).toBe(signal === 'SIGKILL' ? null : 0);
      if (signal === 'SIGKILL') await eventually(() => survivors(up).length === 0);
      expect(survivors(up)).toEqual([]);
    }
  });

  it('refuses a directory in use, reports each death, and fails when none is left', async () => {
    const command = smallGroup();
    const up = await whenUp(launch(command));
    expect(await launch(command).ended).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(/^causeway: small-default-0: data directory .* in use .*\n$/),
    });
    const [first, second] = up.replicas;
    process.kill(first!.pid, 'SIGKILL');
    await eventually(() =>
      expect(up.output.stderr).toContain('default-0 died (killed by SIGKILL)'),
    );
    expect((await call(`${second!.url}/readyz`)).status).toBe(200);
    process.kill(second!.pid, 'SIGKILL');
    expect(await up.ended).toMatchObject({ code: 1, stderr: expect.stringContaining('every') });
  });

  it('names a port in use in one line, and stops the replicas that did start', async () => {
    const port = await freePorts(3);
    const squatter = createServer().listen(port + 2, '127.0.0.1');
    onTestFinished(() => void squatter.close());
    await once(squatter, 'listening');
    expect(await launch(smallGroup({}, port)).ended).toEqual({
      code: 1,
      stdout: '',
      stderr:
        `causeway: small-default-1: cannot listen for HTTP on 127.0.0.1:${port + 2}: ` +
        'the port is already in use\n',
    });
    await expect(call(`http://127.0.0.1:${port + 1}/healthz`)).rejects.toThrow('ECONNREFUSED');
  });

  it.each([
    [{ replicas: 'two' }, /spec\.replicas: expected number/],
    [{ replicas: 0 }, /spec\.replicas: is 0/],
    [{ storage: { type: 'redis', urlSecret: { name: 'url' } } }, /CAUSEWAY_REDIS_URL/],
  ])('names the field and the cause for %j', async (spec, cause) => {
    const env = { ...process.env, CAUSEWAY_REDIS_URL: '' };
    const { code, stderr } = await launch(smallGroup(spec), { env }).ended;
    expect(code).toBe(1);
    expect(stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(cause)]);
  });
});

describe('a local group', () => {
  it('grows, loses its founder, shrinks and heals, and reports no death that it caused', async () => {
    const deaths: string[] = [];
    const local = new LocalGroup({
      group: parseReplicaGroup(manifest({ replicas: 1 })),
      command: CAUSEWAY,
      dataDirectory: scratchDirectory(),
      basePort: 0,
      warned: () => undefined,
      died: (name) => deaths.push(name),
    });
    onTestFinished(() => local.close());
    await local.scaleTo(3);
    await local.ready();
    await local.kill(0);
    expect(local.replicas.map(({ index }) => index)).toEqual([1, 2]);
    await call(local.replicas[1]!.url + GREETING, { method: 'PUT', body: { value: 'from 2' } });

    await local.scaleTo(2);
    await local.ready();
    expect(local.replicas.map(({ index }) => index)).toEqual([0, 1]);
    for (const { url } of local.replicas) await hasValue(url, 'from 2');
    expect(deaths).toEqual([]);
  });
});
