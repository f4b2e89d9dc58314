/** Other stores with three durable copies, under the same load of 100-byte writes. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { connect } from 'nats';
import { freePorts } from '../../local/free-ports.ts';
import { HUNDRED_BYTES } from './load.ts';
import type { Rig } from './rig.ts';

export const KEYS = 10_000;
export const BATCH_WRITES = 500;
export const BATCHES_IN_FLIGHT = 4;

/** Writes per second, counted until `settle` says that all copies have them. */
async function pace(
  rig: Rig,
  batch: (keys: string[]) => Promise<unknown>,
  settle: () => Promise<unknown>,
): Promise<number> {
  const { durationMs, signal } = rig.options;
  const startedAtMs = performance.now();
  let writes = 0;
  const lane = async (): Promise<void> => {
    while (performance.now() - startedAtMs < durationMs) {
      signal.throwIfAborted();
      await batch(Array.from({ length: BATCH_WRITES }, () => `key${writes++ % KEYS}`));
    }
  };
  await Promise.all(Array.from({ length: BATCHES_IN_FLIGHT }, lane));
  await settle();
  return (1000 * writes) / (performance.now() - startedAtMs);
}

/** A primary and two replicas with `appendfsync always`, and pipelined `SET`s. */
export async function redisRate(rig: Rig): Promise<number> {
  const ports = [await freePorts(), await freePorts(), await freePorts()];
  for (const [index, port] of ports.entries()) {
    const settings = {
      port,
      bind: '127.0.0.1',
      dir: await rig.folder(`redis${index}`),
      save: '',
      appendonly: 'yes',
      appendfsync: 'always',
      'repl-diskless-sync-delay': 0,
    };
    const flags = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
    await rig.program(
      'redis-server',
      index === 0 ? flags : [...flags, '--replicaof', '127.0.0.1', String(ports[0])],
    );
  }
  const redis = new Redis({ host: '127.0.0.1', port: ports[0] }).on('error', () => {});
  const replicated = (): Promise<unknown> =>
    rig.until('the Redis replicas', async () => (await redis.wait(2, 1000)) === 2);
  try {
    await replicated();
    const batch = async (keys: string[]): Promise<void> => {
      const results = await redis
        .pipeline(keys.map((key) => ['set', key, `"${HUNDRED_BYTES}"`]))
        .exec();
      for (const [error] of results ?? []) if (error) throw error;
    };
    return await pace(rig, batch, replicated);
  } finally {
    redis.disconnect();
  }
}

/** A JetStream key-value bucket on three servers with `sync_interval: always`. */
export async function natsRate(rig: Rig): Promise<number> {
  const servers: { client: number; route: number }[] = [];
  while (servers.length < 3) servers.push({ client: await freePorts(), route: await freePorts() });
  for (const [index, { client, route }] of servers.entries()) {
    const folder = await rig.folder(`nats${index}`);
    const routes = servers.map((server) => `nats://127.0.0.1:${server.route}`);
    const config = {
      server_name: `n${index}`,
      listen: `127.0.0.1:${client}`,
      jetstream: { store_dir: folder, sync_interval: 'always' },
      cluster: { name: 'bench', listen: `127.0.0.1:${route}`, routes },
    };
    await writeFile(join(folder, 'nats.conf'), JSON.stringify(config));
    await rig.program('nats-server', ['-c', join(folder, 'nats.conf')]);
  }
  const nats = await rig.until('NATS', () =>
    connect({ servers: `127.0.0.1:${servers[0]?.client}` }),
  );
  try {
    const jetstream = nats.jetstream({ timeout: 30_000 });
    const bucket = await rig.until('a JetStream leader', () =>
      nats
        .jetstream({ timeout: 1000 })
        .views.kv('bench', { replicas: 3 })
        .then(() => jetstream.views.kv('bench')),
    );
    const { streams } = await nats.jetstreamManager();
    const value = Buffer.from(`"${HUNDRED_BYTES}"`);
    const level = async (): Promise<boolean> => {
      const followers = (await streams.info('KV_bench')).cluster?.replicas ?? [];
      return followers.length === 2 && followers.every(({ current, lag }) => current && !lag);
    };
    await rig.until('the JetStream replicas', level);
    const batch = (keys: string[]): Promise<unknown> =>
      Promise.all(keys.map((key) => bucket.put(key, value)));
    return await pace(rig, batch, () => rig.until('the JetStream replicas', level));
  } finally {
    await nats.close();
  }
}
