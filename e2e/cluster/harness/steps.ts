/** How the harness reports progress, and runs steps that Ctrl-C cuts short. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { CHECKOUT, run, type RunOptions } from './run.ts';

const STEP_TIMEOUT_MS = 20 * 60_000;

const interruption = new AbortController();
export const interrupted = interruption.signal;

/** From now on a signal fails the current step, so that every `finally` gets to clean up. */
export function catchSignals(): void {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => interruption.abort(new Error('interrupted')));
  }
}

export function say(message: string): void {
  console.error(`[${process.uptime().toFixed(0).padStart(4)} s] ${message}`);
}

export function step(program: string, args: string[], options?: RunOptions): Promise<string> {
  interrupted.throwIfAborted();
  return run(program, args, { timeoutMs: STEP_TIMEOUT_MS, signal: interrupted, ...options });
}

/** Runs a command on this terminal, and gives its exit code. Its children end with it. */
export async function attached(command: string[], env: NodeJS.ProcessEnv): Promise<number> {
  interrupted.throwIfAborted();
  const [program = '', ...args] = command;
  const child = spawn(program, args, {
    cwd: CHECKOUT,
    env: { ...process.env, ...env },
    stdio: 'inherit',
    detached: true,
  });
  try {
    await once(child, 'exit', { signal: interrupted });
    return child.exitCode ?? 1;
  } finally {
    if (child.pid) kill(-child.pid);
  }
}

/** A process that has already gone is no error. */
export function kill(pid: number): void {
  try {
    process.kill(pid, 'SIGKILL');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}

/** Runs `work` while holding a lock that the kernel frees if this process dies. */
export async function exclusively<T>(lockFile: string, work: () => Promise<T>): Promise<T> {
  const holder = spawn('flock', ['--no-fork', lockFile, 'cat'], { stdio: ['pipe', 'pipe', 2] });
  const notice = setTimeout(() => say(`Waiting for another run, which holds ${lockFile}`), 3000);
  try {
    // The echo comes back once `cat` runs, which is once the lock is held.
    holder.stdin?.on('error', () => undefined).write('\n');
    const held = await Promise.race([
      once(holder.stdout ?? holder, 'data', { signal: interrupted }).then(() => true),
      once(holder, 'exit').then(() => false),
    ]);
    clearTimeout(notice);
    if (!held) throw new Error(`cannot lock ${lockFile}`);
    return await work();
  } finally {
    clearTimeout(notice);
    holder.kill('SIGKILL');
  }
}
