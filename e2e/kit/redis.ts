/** Starts real Redis: through testcontainers where Docker runs, or else from `redis-server`. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { freePorts } from '../../lab/local/free-ports.ts';
import { type Need, pathOf } from './requires.ts';

export interface TestRedis {
  readonly host: string;
  readonly port: number;
  readonly url: string;
  /** A client for looking at the server and mistreating it. It connects on first use. */
  readonly admin: Redis;
  stop(): Promise<void>;
}

type Server = Pick<TestRedis, 'host' | 'port' | 'stop'>;

const IMAGE = process.env.CAUSEWAY_TEST_REDIS_IMAGE ?? 'redis:7-alpine';
const READY = /Ready to accept connections/;
const START_TIMEOUT_MS = 30_000;

/** `CAUSEWAY_TEST_REDIS` set to `docker` or `server` allows that source alone. */
const redisSource = await findSource(process.env.CAUSEWAY_TEST_REDIS);

export const realRedis: Need = {
  met: redisSource !== undefined,
  what: 'Docker, or redis-server (apt-get install redis-server)',
};

async function findSource(only: string | undefined): Promise<'docker' | 'server' | undefined> {
  if (only !== 'server' && (await dockerRuns())) return 'docker';
  if (only !== 'docker' && pathOf('redis-server')) return 'server';
  return undefined;
}

export async function dockerRuns(): Promise<boolean> {
  const { getContainerRuntimeClient } = await import('testcontainers');
  const [client] = await Promise.allSettled([getContainerRuntimeClient()]);
  return client.status === 'fulfilled';
}

/** `settings` are arguments of `redis-server`. Nothing is persisted unless they say so. */
export async function startRedis(...settings: string[]): Promise<TestRedis> {
  const args = ['--save', '', ...settings];
  const { host, port, stop } = await (redisSource === 'docker' ? inDocker(args) : asProcess(args));
  const admin = new Redis({ host, port, lazyConnect: true });
  return {
    host,
    port,
    url: `redis://${host}:${port}`,
    admin,
    async stop() {
      admin.disconnect();
      await stop();
    },
  };
}

async function inDocker(args: string[]): Promise<Server> {
  const { GenericContainer, Wait } = await import('testcontainers');
  const container = await new GenericContainer(IMAGE)
    .withCommand(['redis-server', '--protected-mode', 'no', ...args])
    .withExposedPorts(6379)
    .withWaitStrategy(Wait.forLogMessage(READY))
    .withStartupTimeout(START_TIMEOUT_MS)
    .start();
  return {
    host: container.getHost(),
    port: container.getMappedPort(6379),
    stop: async () => void (await container.stop()),
  };
}

async function asProcess(args: string[]): Promise<Server> {
  const directory = await mkdtemp(join(tmpdir(), 'causeway-redis-'));
  const [host, port] = ['127.0.0.1', await freePorts()];
  const place = ['--bind', host, '--port', String(port), '--dir', directory];
  const child = spawn('redis-server', [...place, ...args], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'close');
  const stop = async (): Promise<void> => {
    child.kill('SIGKILL');
    await exited;
    await rm(directory, { recursive: true, force: true });
  };
  let output = '';
  const ready = new Promise((resolve) => {
    child.stdout.on('data', (text) => READY.test((output += text)) && resolve(undefined));
  });
  const deadline = setTimeout(() => child.kill('SIGKILL'), START_TIMEOUT_MS);
  await Promise.race([ready, exited]);
  clearTimeout(deadline);
  if (READY.test(output)) return { host, port, stop };
  await stop();
  throw new Error(`redis-server did not start: ${output}`);
}
