/** Real replica processes for one test. Each keeps its ports and its directory across restarts. */
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { ReplicaProcess } from '../../lab/local/replica-process.ts';
import type { Exit, LogLine, ProcessOptions } from '../../lab/local/replica-process.ts';
import type { Status } from '../../replica/core/requests.ts';
import { CAUSEWAY, scratchDirectory } from './command.ts';
import { eventually } from './eventually.ts';
import { call, type Answer, type CallOptions } from './http.ts';
import { freePorts } from '../../lab/local/free-ports.ts';

export interface Setup {
  flags?: ProcessOptions['flags'];
  env?: NodeJS.ProcessEnv;
  /** A command that ends by executing its arguments, such as `nsenter`. */
  wrapper?: string[];
}

const BUCKET = '/v1/buckets/test';
const LOG_LINES_SHOWN = 40;

export class TestReplica {
  readonly name: string;
  readonly directory: string;
  readonly httpPort: number;
  readonly peerPort: number;
  /** Of all its runs. */
  readonly logs: LogLine[] = [];
  /** Where requests go if the replica's own address cannot be reached from here. */
  socketPath: string | undefined;
  readonly #setup: Setup;
  #process: ReplicaProcess | undefined;

  constructor(name: string, directory: string, firstPort: number, setup: Setup) {
    this.name = name;
    this.directory = directory;
    this.httpPort = firstPort;
    this.peerPort = firstPort + 1;
    this.#setup = setup;
  }

  get url(): string {
    return `http://127.0.0.1:${this.httpPort}`;
  }

  get peerAddress(): string {
    return `${this.#setup.flags?.advertise ?? '127.0.0.1'}:${this.peerPort}`;
  }

  get process(): ReplicaProcess {
    if (!this.#process) throw new Error(`${this.name} has not been started`);
    return this.#process;
  }

  /** Waits until it listens. `seeds` may include the replica itself. */
  async start(seeds: readonly (TestReplica | string)[] = []): Promise<void> {
    const { flags, env, wrapper = [] } = this.#setup;
    this.#process = new ReplicaProcess({
      command: [...wrapper, ...CAUSEWAY],
      env,
      log: (line) => this.logs.push(line),
      flags: {
        name: this.name,
        'data-dir': this.directory,
        'http-port': this.httpPort,
        'peer-port': this.peerPort,
        join: seeds.map((seed) => (typeof seed === 'string' ? seed : seed.peerAddress)),
        ...flags,
      },
    });
    await this.#process.listening;
  }

  stop(): Promise<Exit> {
    return this.process.stop();
  }

  async kill(): Promise<void> {
    await this.#process?.kill();
  }

  call(path: string, options: CallOptions = {}): Promise<Answer> {
    return call(this.url + path, { ...options, socketPath: this.socketPath });
  }

  async status(): Promise<Status> {
    return (await this.call('/v1/status')).body as unknown as Status;
  }

  async isReady(): Promise<boolean> {
    return (await this.call('/readyz')).status === 200;
  }

  async ready(): Promise<void> {
    await eventually(
      async () => expect((await this.call('/readyz')).body).toEqual({ ready: true }),
      {
        intervalMs: 100,
      },
    );
  }

  /** Waits until it has links to just these replicas. */
  async linkedTo(...peers: TestReplica[]): Promise<void> {
    const names = (all: { name: string }[]): string[] => all.map(({ name }) => name).sort();
    await eventually(async () => expect(names((await this.status()).links)).toEqual(names(peers)), {
      intervalMs: 100,
    });
  }

  /** The sum of the series that begin with `series`, which may include labels. */
  async metric(series: string): Promise<number> {
    const lines = (await this.call('/metrics')).text.split('\n');
    const found = lines.filter((line) => line.startsWith(series));
    if (found.length === 0) throw new Error(`${this.name} has no metric ${series}`);
    return found.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  }

  /** A request to `type/key` in the tests' bucket. */
  object(method: string, path: string, options: CallOptions = {}): Promise<Answer> {
    return this.call(`${BUCKET}/${path}`, { ...options, method });
  }

  /** A write that must be acknowledged. Gives its token. */
  async write(method: string, path: string, body?: unknown): Promise<string> {
    const { status, text, token } = await this.object(method, path, { body });
    expect(status, text).toBe(200);
    return token;
  }

  put(key: string, value: unknown): Promise<string> {
    return this.write('PUT', `registers/${key}`, { value });
  }

  /** `undefined` if there is no such object. */
  async read(path: string): Promise<unknown> {
    const { status, text, body } = await this.object('GET', path);
    expect([200, 404], text).toContain(status);
    return body.value;
  }
}

export class TestGroup {
  readonly directory = scratchDirectory();
  readonly #name = `test-${randomBytes(4).toString('hex')}`;
  readonly #setup: Setup;
  readonly #replicas: TestReplica[] = [];

  /** `setup` is for all of its replicas. A test that fails shows the end of their logs. */
  constructor(setup: Setup = {}) {
    this.#setup = setup;
    onTestFinished(async ({ task }) => {
      await Promise.all(this.#replicas.map((replica) => replica.kill()));
      if (task.result?.state !== 'fail') return;
      for (const { logs, process } of this.#replicas.filter(({ logs }) => logs.length > 0)) {
        const lines = logs.slice(-LOG_LINES_SHOWN).map((line) => JSON.stringify(line));
        console.error([...lines, (await process.exited).stderr].join('\n'));
      }
    });
  }

  /** A replica that has yet to be started. */
  async add(name: string, setup: Setup = {}): Promise<TestReplica> {
    const flags = { group: this.#name, ...this.#setup.flags, ...setup.flags };
    const directory = join(this.directory, name);
    const merged = { ...this.#setup, ...setup, flags };
    const replica = new TestReplica(name, directory, await freePorts(2), merged);
    this.#replicas.push(replica);
    return replica;
  }

  /** New replicas, ready and linked. */
  async start<const Names extends string[]>(
    ...names: Names
  ): Promise<{ [Index in keyof Names]: TestReplica }> {
    const replicas = await Promise.all(names.map((name) => this.add(name)));
    await startTogether(replicas);
    return replicas as { [Index in keyof Names]: TestReplica };
  }
}

/** As pods start: all at once, and each with all of them as its seeds. For up to six. */
export async function startTogether(replicas: readonly TestReplica[]): Promise<void> {
  await Promise.all(replicas.map((replica) => replica.start(replicas)));
  for (const replica of replicas) {
    await replica.ready();
    await replica.linkedTo(...replicas.filter((other) => other !== replica));
  }
}

/** Waits until every replica gives these values, by `type/key`. */
export async function converge(
  replicas: readonly TestReplica[],
  expected: Record<string, unknown>,
): Promise<void> {
  for (const replica of replicas) {
    const matches = async (): Promise<void> => {
      const found: Record<string, unknown> = {};
      for (const path of Object.keys(expected)) found[path] = await replica.read(path);
      expect(found, `at ${replica.name}`).toEqual(expected);
    };
    await eventually(matches, { intervalMs: 100 });
  }
}
