/** One replica beside a bare Fastify server: at rest, reading and writing. */
import { extname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { median, type Figure } from './figure.ts';
import { freePorts } from '../../local/free-ports.ts';
import { batchRequest, httpRequest, HUNDRED_BYTES, inTurn, runLoad } from './load.ts';
import { usageOf, type Rig } from './rig.ts';

const KEYS = 1000;
const CONNECTIONS = 64;
/** The two sides take turns, so that a drift in the machine's speed touches both. */
const ROUNDS = 3;
const IDLE_MS = 3000;
const BASELINE = 'bare Fastify';

const pathOf = (key: number): string => `/v1/buckets/bench/registers/key${key}`;

async function startBare(rig: Rig): Promise<{ url: string; pid: number; readyAfterMs: number }> {
  const script = fileURLToPath(new URL(`bare-fastify${extname(import.meta.url)}`, import.meta.url));
  const port = await freePorts();
  const url = `http://127.0.0.1:${port}`;
  const startedAtMs = performance.now();
  const pid = await rig.program(process.execPath, [...process.execArgv, script, String(port)]);
  await rig.until(BASELINE, async () => (await fetch(url + pathOf(0))).ok);
  return { url, pid, readyAfterMs: performance.now() - startedAtMs };
}

export async function measureIdle(rig: Rig): Promise<Figure[]> {
  const bare = await startBare(rig);
  const first = await rig.replica('first');
  const joiner = await rig.replica('joiner', { join: first.peerAddress });
  await sleep(IDLE_MS);
  const baseline = (value: number): Figure['baseline'] => ({ name: BASELINE, value });
  const start = {
    unit: 'ms',
    baseline: baseline(bare.readyAfterMs),
    target: { atMost: 1000, absolute: true },
  } as const;
  return [
    {
      measure: 'memory of an idle replica',
      unit: 'MB',
      value: (await usageOf(joiner.pid)).residentMB,
      baseline: baseline((await usageOf(bare.pid)).residentMB),
      target: { atMost: 90, absolute: true },
    },
    { measure: 'from start to ready, alone', value: first.readyAfterMs, ...start },
    { measure: 'from start to ready, joining', value: joiner.readyAfterMs, ...start },
  ];
}

export async function measureRequests(rig: Rig): Promise<Figure[]> {
  const { durationMs, signal } = rig.options;
  const [bare, replica] = [await startBare(rig), await rig.replica('only')];
  await runLoad({
    url: replica.url,
    connections: 1,
    signal,
    request: (n) => (n === 0 ? batchRequest(0, KEYS) : undefined),
  });

  const compare = async (
    measure: string,
    atLeast: number,
    make: (key: number) => Buffer,
  ): Promise<Figure> => {
    const requests = Array.from({ length: KEYS }, (_, key) => make(key));
    const rate = async (url: string): Promise<number> => {
      const request = inTurn(requests, durationMs / ROUNDS);
      const served = await runLoad({ url, connections: CONNECTIONS, signal, request });
      return served.requests / served.seconds;
    };
    const rounds: [ours: number, theirs: number][] = [];
    for (let round = 0; round <= ROUNDS; round++)
      rounds.push([await rate(replica.url), await rate(bare.url)]);
    const warm = rounds.slice(1);
    const baseline = { name: BASELINE, value: median(warm.map(([, theirs]) => theirs)) };
    return {
      measure,
      unit: 'a second',
      value: median(warm.map(([ours]) => ours)),
      baseline,
      target: { atLeast },
    };
  };
  return [
    await compare('reads', 0.8, (key) => httpRequest('GET', pathOf(key))),
    await compare('fsynced writes', 0.5, (key) =>
      httpRequest('PUT', pathOf(key), { value: HUNDRED_BYTES }),
    ),
  ];
}
