import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { CAUSEWAY, CHECKOUT, isRunning, launch, scratchDirectory, whenUp } from './kit/command.ts';
import { eventually } from './kit/eventually.ts';
import { call } from './kit/http.ts';
import { natsBinary, PATH_WITH_NATS } from './kit/nats.ts';
import { requires } from './kit/requires.ts';

const EXAMPLE = join(CHECKOUT, 'crds/examples/edge.yaml');

function up(PATH) {
  const flags = ['-f', EXAMPLE, '--port=0', '--data-dir', scratchDirectory()];
  return launch([...CAUSEWAY, 'up', ...flags], { env: { PATH, TMPDIR: scratchDirectory() } });
}

function descendants(pid) {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
  return children.map(Number).flatMap((child) => [child, ...descendants(child)]);
}

describe.runIf(requires(natsBinary))('causeway up with cloudlets', { timeout: 120_000 }, () => {
  it('carries a write between regions, and leaves no process even after kill -9', async () => {
    const running = await whenUp(up(PATH_WITH_NATS));
    const urlOf = (name) => running.replicas.find((it) => it.name === `edge-${name}-0`).url;
    const path = '/v1/buckets/stock/counters/figs';
    const body = { increment: 3 };
    const { token } = await call(urlOf('lisbon-porto') + path, { method: 'POST', body });
    const read = await eventually(async () => {
      const answer = await call(urlOf('tokyo-osaka') + path, { token });
      return answer.status !== 503 && answer;
    });
    expect(read.body).toEqual({ value: 3 });
    expect((await call(urlOf('lisbon-faro') + path)).status).toBe(421);
    await eventually(
      async () => (await call(`${urlOf('tokyo')}/v1/status`)).body.gesto.brokerConnected,
    );

    const pids = process.platform === 'linux' ? descendants(running.pid) : [];
    process.kill(running.pid, 'SIGKILL');
    await eventually(() => expect(pids.filter(isRunning)).toEqual([]));
  });
});

it('says how to get nats-server', async () => {
  const { code, stderr } = await up(scratchDirectory()).ended;
  expect(code).toBe(1);
  expect(stderr).toMatch(
    /^causeway: a region has gesto, which needs nats-server .*go install.*\n$/,
  );
});

it.each([
  [['--bucket=b'], {}, '--bucket needs --gesto cloudlet'],
  [['--stable-copies=2'], {}, 'need --gesto'],
  [['--gesto=cloudlet'], {}, 'a cloudlet needs --join'],
  [['--gesto=datacenter'], {}, 'CAUSEWAY_NATS_URL'],
  [['--gesto=datacenter'], { CAUSEWAY_NATS_URL: 'nats://a:sec/ret@127.0.0.1' }, 'must look like'],
])('refuses causeway replica %s', async (flags, env, complaint) => {
  const usual = ['--name=a', '--http-port=0', '--peer-port=0', '--data-dir', scratchDirectory()];
  const { code, stderr } = await launch([...CAUSEWAY, 'replica', ...usual, ...flags], { env })
    .ended;
  expect([code, stderr]).toEqual([1, expect.stringContaining(complaint)]);
  expect(stderr).not.toContain('sec/ret');
});
