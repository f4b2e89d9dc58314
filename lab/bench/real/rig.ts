/** The processes and files of one benchmark. All of them go when it ends, however it ends. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, mkdtemp, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Status } from '../../../client/index.ts';
import {
  ReplicaProcess,
  type Listening,
  type ProcessOptions,
} from '../../local/replica-process.ts';

const WAIT_LIMIT_MS = 180_000;

export interface RigOptions {
  /** The program and arguments that stand for `causeway`. */
  readonly command: readonly string[];
  /** On the disk that is to be measured. */
  readonly directory: string;
  readonly durationMs: number;
  readonly signal: AbortSignal;
}

export interface RunningProcess extends Listening {
  readonly pid: number;
  stop(): Promise<unknown>;
}

export interface BenchReplica extends RunningProcess {
  readonly readyAfterMs: number;
  status(): Promise<Status>;
}

export async function withRig<T>(options: RigOptions, run: (rig: Rig) => Promise<T>): Promise<T> {
  const rig = new Rig(options, await mkdtemp(join(options.directory, 'causeway-bench-')));
  try {
    return await run(rig);
  } finally {
    await rig.close();
  }
}

export class Rig {
  readonly options: RigOptions;
  readonly #directory: string;
  readonly #undos: (() => unknown)[] = [];

  constructor(options: RigOptions, directory: string) {
    this.options = options;
    this.#directory = directory;
  }

  async folder(name: string): Promise<string> {
    const path = join(this.#directory, name);
    await mkdir(path, { recursive: true });
    return path;
  }

  defer(undo: () => unknown): void {
    this.#undos.push(undo);
  }

  /** A replica, or a stand-in for one, as soon as it listens. Its data is in `folder`. */
  async process(folder: string, options: Omit<ProcessOptions, 'log'>): Promise<RunningProcess> {
    const flags = { 'data-dir': await this.folder(folder), ...options.flags };
    const child = new ReplicaProcess({ ...options, flags, log: () => {} });
    this.defer(() => child.kill());
    return { ...(await child.listening), pid: child.pid ?? NaN, stop: () => child.kill() };
  }

  async replica(name: string, flags: Record<string, string> = {}): Promise<BenchReplica> {
    const all = { name, 'log-level': 'error', 'http-port': 0, 'peer-port': 0, ...flags };
    const startedAtMs = performance.now();
    const running = await this.process(name, { command: this.options.command, flags: all });
    const status = async (): Promise<Status> =>
      (await fetch(`${running.url}/v1/status`)).json() as Promise<Status>;
    await this.until(`${name} to be ready`, async () => (await status()).ready);
    return { ...running, readyAfterMs: performance.now() - startedAtMs, status };
  }

  /** Starts another program, and gives its process id. */
  async program(program: string, args: readonly string[]): Promise<number> {
    const child = spawn(program, args, { stdio: 'ignore' });
    await once(child, 'spawn').catch((cause: unknown) => {
      throw new Error(`this benchmark needs ${program} on the PATH`, { cause });
    });
    const ended = once(child, 'close');
    this.defer(() => (child.kill('SIGKILL'), ended));
    return child.pid ?? NaN;
  }

  /** An attempt that throws counts as "not yet". */
  async until<T>(what: string, attempt: () => Promise<T | false>): Promise<T> {
    const deadlineMs = performance.now() + WAIT_LIMIT_MS;
    for (;;) {
      const result = await attempt().catch(() => false as const);
      if (result !== false) return result;
      if (performance.now() > deadlineMs) throw new Error(`gave up waiting for ${what}`);
      await sleep(10, undefined, { signal: this.options.signal });
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.#undos.map((undo) => undo()));
    await rm(this.#directory, { recursive: true, force: true });
  }
}

/** From Linux's /proc, so that asking costs the process nothing. */
export async function usageOf(
  pid: number,
): Promise<{ residentMB: number; peakMB: number; cpuSeconds: number }> {
  const [status, stat] = await Promise.all(
    ['status', 'stat'].map((file) => readFile(`/proc/${pid}/${file}`, 'utf8')),
  );
  const megabytes = (field: string): number =>
    (Number(status?.match(`${field}:\\s+(\\d+)`)?.[1]) * 1024) / 1e6;
  const [user, system] = stat?.split(') ').at(-1)?.split(' ').slice(11, 13) ?? [];
  return {
    residentMB: megabytes('VmRSS'),
    peakMB: megabytes('VmHWM'),
    cpuSeconds: (Number(user) + Number(system)) / 100,
  };
}
