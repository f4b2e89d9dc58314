/** Runs programs, the built `causeway` above all, for the length of one test. */
import { spawn, type SpawnOptions } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { eventually } from './eventually.ts';

export const CHECKOUT = join(import.meta.dirname, '../..');
export const CAUSEWAY = [process.execPath, join(CHECKOUT, 'dist/cli/main.js')];

export interface Output {
  stdout: string;
  stderr: string;
}

export interface Launched {
  readonly pid: number;
  /** Grows while the program runs. */
  readonly output: Output;
  readonly ended: Promise<Output & { code: number | null }>;
}

/** With `detached` the program leads a process group of its own, like a job of a shell. */
export function launch([program = '', ...args]: string[], options: SpawnOptions = {}): Launched {
  const child = spawn(program, args, { stdio: 'pipe', ...options });
  const output = { stdout: '', stderr: '' };
  child.stdout?.setEncoding('utf8').on('data', (text: string) => (output.stdout += text));
  child.stderr?.setEncoding('utf8').on('data', (text: string) => (output.stderr += text));
  const ended: Launched['ended'] = new Promise((resolve, reject) => {
    child.once('error', reject).once('close', (code) => resolve({ ...output, code }));
  });
  const { pid } = child;
  onTestFinished(async () => {
    if (pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
    process.kill(options.detached ? -pid : pid, 'SIGKILL');
    await ended;
  });
  return { pid: pid ?? NaN, output, ended };
}

/** Gives the standard output of a program that must succeed. */
export async function run(command: string[], options?: SpawnOptions): Promise<string> {
  const { code, stdout, stderr } = await launch(command, options).ended;
  if (code !== 0) throw new Error(`${command.join(' ')} ended with ${code}:\n${stderr}${stdout}`);
  return stdout;
}

export interface Up extends Launched {
  /** As it printed them. */
  readonly replicas: { name: string; url: string; pid: number }[];
}

/** Waits until a `causeway up` says that its group is ready. */
export async function whenUp(up: Launched): Promise<Up> {
  let over = false;
  const end = (): boolean => (over = true);
  up.ended.then(end, end);
  const isReady = (): boolean => up.output.stdout.includes('Ctrl-C stops');
  await eventually(() => over || isReady(), { intervalMs: 100 });
  if (!isReady()) throw new Error(`causeway up ended: ${up.output.stderr}${up.output.stdout}`);
  const rows = [...up.output.stdout.matchAll(/(\S+) +(http:\S+) +pid (\d+)/g)];
  const replicas = rows.map(([, name = '', url = '', pid]) => ({ name, url, pid: Number(pid) }));
  return { ...up, replicas };
}

export function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
    // An orphan stays a zombie in a container whose first process reaps nothing.
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** Removed after everything that the test starts later has been stopped. */
export function scratchDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), 'causeway-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true, maxRetries: 10 }));
  return directory;
}
