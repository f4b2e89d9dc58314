/** Starts real NATS: through testcontainers where Docker runs, or else from `nats-server`. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { connect, type JetStreamManager } from 'nats';
import { onTestFinished } from 'vitest';
import { DEFAULT_BROKER_IMAGE } from '../../crds/gesto.ts';
import { natsFolder } from '../cluster/harness/programs.ts';
import { scratchDirectory } from './command.ts';
import { eventually } from './eventually.ts';
import { freePorts } from '../../lab/local/free-ports.ts';
import { dockerRuns } from './redis.ts';
import { pathOf, type Need } from './requires.ts';

export const PASSWORD = 'not/for@the logs';

const IMAGE = process.env.CAUSEWAY_TEST_NATS_IMAGE ?? DEFAULT_BROKER_IMAGE;
const HOW = 'nats-server 2.10 or newer (npm run test:cluster -- --programs builds it)';

const binary = [pathOf(join(natsFolder(), 'nats-server')), pathOf('nats-server')].find(
  (path) => path && / v2\.\d\d/.test(spawnSync(path, ['--version'], { encoding: 'utf8' }).stdout),
);
/** Containers share the host's network, so that a server comes back on its port. That needs Linux. */
const inDocker = process.platform === 'linux' && (await dockerRuns());

export const realNats: Need = {
  met: inDocker || (binary !== undefined && process.env.CAUSEWAY_TEST_NATS !== 'docker'),
  what: `Docker, or ${HOW}`,
};
export const natsBinary: Need = { met: binary !== undefined, what: HOW };
/** A PATH on which `causeway up` finds it. */
export const PATH_WITH_NATS = [dirname(binary ?? '/'), process.env.PATH].join(delimiter);

export class TestNats {
  readonly name: string;
  readonly port: number;
  readonly #directory: string;
  readonly #cluster: string;
  #store: string;
  #kill: (() => Promise<unknown>) | undefined;

  /** It has yet to be started, and is killed when the test ends. */
  constructor(name: string, port: number, cluster = '') {
    this.name = name;
    this.port = port;
    this.#cluster = cluster;
    this.#directory = scratchDirectory();
    this.#store = mkdtempSync(join(this.#directory, 'store-'));
    onTestFinished(() => this.kill());
  }

  get url(): string {
    return `nats://causeway:${encodeURIComponent(PASSWORD)}@127.0.0.1:${this.port}`;
  }

  async start(): Promise<void> {
    const path = join(this.#directory, 'nats.conf');
    const settings = [
      `server_name: ${this.name}`,
      `listen: "127.0.0.1:${this.port}"`,
      `jetstream { store_dir: "${this.#store}", max_file_store: 1GB }`,
      `authorization { user: causeway, password: "${PASSWORD}" }`,
      this.#cluster,
    ];
    writeFileSync(path, settings.join('\n'));
    this.#kill = await (inDocker ? asContainer(path) : asProcess(path));
    await eventually(() => this.manage(() => Promise.resolve()), { intervalMs: 100 });
  }

  /** kill -9. */
  async kill(): Promise<void> {
    const kill = this.#kill;
    this.#kill = undefined;
    await kill?.();
  }

  /** For a server that is down. */
  loseDisk(): void {
    rmSync(this.#store, { recursive: true });
    this.#store = mkdtempSync(join(this.#directory, 'store-'));
  }

  /** For looking at the server and mistreating it. */
  async manage<T>(work: (manager: JetStreamManager) => Promise<T>): Promise<T> {
    const login = { user: 'causeway', pass: PASSWORD };
    const connection = await connect({ port: this.port, reconnect: false, ...login });
    try {
      return await work(await connection.jetstreamManager({ checkAPI: false }));
    } finally {
      await connection.close();
    }
  }
}

export async function oneServer(): Promise<TestNats> {
  return new TestNats('only', await freePorts());
}

export async function threeServers(): Promise<TestNats[]> {
  const first = await freePorts(6);
  const routes = [3, 4, 5].map((at) => `"nats://127.0.0.1:${first + at}"`).join();
  const cluster = (at: number): string =>
    `cluster { name: test, listen: "127.0.0.1:${first + 3 + at}", routes: [${routes}] }`;
  return [0, 1, 2].map((at) => new TestNats(`n${at}`, first + at, cluster(at)));
}

async function asProcess(configuration: string): Promise<() => Promise<unknown>> {
  const child = spawn(binary ?? 'nats-server', ['--config', configuration], { stdio: 'ignore' });
  const exited = once(child, 'close');
  await once(child, 'spawn');
  return () => (child.kill('SIGKILL'), exited);
}

async function asContainer(configuration: string): Promise<() => Promise<unknown>> {
  const { GenericContainer, Wait } = await import('testcontainers');
  const directory = dirname(configuration);
  const container = await new GenericContainer(IMAGE)
    .withCommand(['--config', configuration])
    .withUser(String(process.getuid?.()))
    .withNetworkMode('host')
    .withBindMounts([{ source: directory, target: directory }])
    .withWaitStrategy(Wait.forLogMessage('Server is ready'))
    .start();
  return () => container.stop({ timeout: 0 });
}
