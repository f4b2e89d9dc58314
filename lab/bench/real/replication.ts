/** Several replicas: how fast writes reach all of them, and how fast a newcomer catches up. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Figure } from './figure.ts';
import { batchRequest, httpRequest, HUNDRED_BYTES, inTurn, runLoad } from './load.ts';
import { usageOf, withRig, type BenchReplica, type Rig, type RigOptions } from './rig.ts';
import { BATCH_WRITES, BATCHES_IN_FLIGHT, KEYS, natsRate, redisRate } from './rivals.ts';

const BACKLOG_OPERATIONS = 400_000;
const JOIN_KEYS = { small: 100_000, large: 1_000_000 };
const TRICKLE_MS = 5;

function hasCaughtUp(rig: Rig, { url }: BenchReplica, tokens: string): Promise<unknown> {
  const ask = { method: 'POST', headers: { 'causal-token': tokens }, body: '{"steps":[]}' };
  return rig.until('the writes to arrive', async () => (await fetch(`${url}/v1/batch`, ask)).ok);
}

async function causewayRate(rig: Rig): Promise<number> {
  const { durationMs, signal } = rig.options;
  const first = await rig.replica('a');
  const others = [
    await rig.replica('b', { join: first.peerAddress }),
    await rig.replica('c', { join: first.peerAddress }),
  ];
  const batches = Array.from({ length: KEYS / BATCH_WRITES }, (_, n) =>
    batchRequest(n * BATCH_WRITES, BATCH_WRITES),
  );
  const startedAtMs = performance.now();
  const { requests, tokens } = await runLoad({
    url: first.url,
    connections: BATCHES_IN_FLIGHT,
    signal,
    request: inTurn(batches, durationMs),
  });
  for (const other of others) await hasCaughtUp(rig, other, tokens);
  return (1000 * requests * BATCH_WRITES) / (performance.now() - startedAtMs);
}

export async function measureReplication(options: RigOptions): Promise<Figure[]> {
  const nats = await withRig(options, natsRate);
  const redis = await withRig(options, redisRate);
  const ours = {
    measure: 'batched writes visible on three replicas',
    unit: 'a second',
    value: await withRig(options, causewayRate),
  };
  return [
    { ...ours, baseline: { name: 'NATS JetStream KV', value: nats }, target: { atLeast: 4 } },
    { ...ours, baseline: { name: 'Redis', value: redis }, target: { atLeast: 1 / 3 } },
  ];
}

/** A newcomer replays a log of single writes. All its threads' time counts, less that of a start. */
export async function measureApplying(rig: Rig): Promise<Figure[]> {
  const flags = { protocol: 'sync-tree' };
  const source = await rig.replica('source', flags);
  const empty = await rig.replica('empty', { ...flags, join: source.peerAddress });
  const startSeconds = (await usageOf(empty.pid)).cpuSeconds;
  await empty.stop();
  const writes = Array.from({ length: KEYS }, (_, key) =>
    httpRequest('PUT', `/v1/buckets/bench/registers/key${key}`, { value: HUNDRED_BYTES }),
  );
  const request = (n: number): Buffer | undefined =>
    n < BACKLOG_OPERATIONS ? writes[n % KEYS] : undefined;
  await runLoad({ url: source.url, connections: 256, signal: rig.options.signal, request });
  const joiner = await rig.replica('joiner', { ...flags, join: source.peerAddress });
  const { cpuSeconds } = await usageOf(joiner.pid);
  const value = (await joiner.status()).log.end / (cpuSeconds - startSeconds);
  return [
    {
      measure: 'remote operations applied',
      unit: 'a CPU second',
      value,
      target: { atLeast: 150_000, absolute: true },
    },
  ];
}

async function joinCost(rig: Rig, keys: number): Promise<{ seconds: number; peakMB: number }> {
  const flags = { 'log-ttl': '1s' };
  const source = await rig.replica('source', flags);
  const request = (n: number): Buffer | undefined =>
    1000 * n < keys ? batchRequest(1000 * n, 1000) : undefined;
  await runLoad({ url: source.url, connections: 2, signal: rig.options.signal, request });
  await rig.until(
    'the log to be collected',
    async () => (await source.status()).log.sizeBytes === 0,
  );

  const joined = new AbortController();
  const write = { method: 'POST', body: '{"increment":1}' };
  const trickle = async (): Promise<string> => {
    for (;;) {
      const answer = await fetch(`${source.url}/v1/buckets/bench/counters/writes`, write);
      if (!answer.ok) throw new Error(`a write during the join got ${await answer.text()}`);
      const { token } = (await answer.json()) as { token: string };
      if (joined.signal.aborted) return token;
      await sleep(TRICKLE_MS);
    }
  };
  const joining = rig
    .replica('joiner', { ...flags, join: source.peerAddress })
    .finally(() => joined.abort());
  const [joiner, token] = await Promise.all([joining, trickle()]);
  await hasCaughtUp(rig, joiner, token);
  const { entries } = await joiner.status();
  if (entries !== keys + 1) throw new Error(`the joiner has ${entries} entries, not ${keys + 1}`);
  return { seconds: joiner.readyAfterMs / 1000, peakMB: (await usageOf(joiner.pid)).peakMB };
}

export async function measureJoining(options: RigOptions): Promise<Figure[]> {
  const small = await withRig(options, (rig) => joinCost(rig, JOIN_KEYS.small));
  const large = await withRig(options, (rig) => joinCost(rig, JOIN_KEYS.large));
  const figure = (what: string, unit: string, cost: keyof typeof small): Figure => ({
    measure: `${what} to join 1,000,000 keys under writes`,
    unit,
    value: large[cost],
    baseline: { name: 'at 100,000 keys', value: small[cost] },
    target: { atMost: 10 },
  });
  return [figure('time', 's', 'seconds'), figure('peak memory', 'MB', 'peakMB')];
}
