/** Runs programs, never through a shell. */
import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const CHECKOUT = fileURLToPath(new URL('../../..', import.meta.url));

const DEFAULT_TIMEOUT_MS = 240_000;
const KEPT_CHARACTERS = 16_000_000;

export interface RunOptions {
  input?: string;
  /** Added to this process's environment. */
  env?: NodeJS.ProcessEnv;
  /** The checkout, unless given. */
  cwd?: string;
  timeoutMs?: number;
  signal?: AbortSignal;
}

export interface Running {
  stdout(): string;
  stderr(): string;
  /** Says how the program ended, and is `undefined` for success. Never rejects. */
  readonly ended: Promise<string | undefined>;
  stop(): Promise<void>;
}

export function launch(program: string, args: string[], options: RunOptions = {}): Running {
  const child = spawn(program, args, {
    cwd: options.cwd ?? CHECKOUT,
    env: { ...process.env, ...options.env },
    timeout: options.timeoutMs,
    signal: options.signal,
    killSignal: 'SIGKILL',
  });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (text: string) => {
      output[stream] = (output[stream] + text).slice(-KEPT_CHARACTERS);
    });
  }
  // A program may exit without reading its input, and its exit code then tells the story.
  child.stdin.on('error', () => undefined).end(options.input);
  const ended = new Promise<string | undefined>((resolve) => {
    child.on('error', (error) => resolve(`failed: ${error.message}`));
    child.on('close', (code, signal) => {
      if (signal) resolve(child.killed ? 'ran out of time, or was stopped' : `got ${signal}`);
      else resolve(code === 0 ? undefined : `exited with ${code}`);
    });
  });
  return {
    stdout: () => output.stdout,
    stderr: () => output.stderr,
    ended,
    async stop() {
      child.kill('SIGKILL');
      await ended;
    },
  };
}

/** Gives the program's output, trimmed. A failure throws an error that holds all it printed. */
export async function run(program: string, args: string[], options?: RunOptions): Promise<string> {
  const running = launch(program, args, { timeoutMs: DEFAULT_TIMEOUT_MS, ...options });
  const failure = await running.ended;
  if (!failure) return running.stdout().trim();
  const printed = `${running.stdout()}${running.stderr()}`.trim();
  throw new Error(`${[program, ...args].join(' ')} ${failure}\n${printed}`);
}
