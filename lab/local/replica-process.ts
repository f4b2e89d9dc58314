/** One `causeway replica` as a child process, which cannot outlive this one. */
import { spawn, type ChildProcess } from 'node:child_process';
import { createInterface } from 'node:readline';

export interface Listening {
  readonly url: string;
  readonly peerAddress: string;
}

export interface Exit {
  readonly code: number | null;
  readonly signal: NodeJS.Signals | null;
  /** The end of its standard error. */
  readonly stderr: string;
}

export interface LogLine {
  readonly level: string;
  readonly msg: string;
  readonly [field: string]: unknown;
}

export interface ProcessOptions {
  /** The program and arguments that stand for `causeway`. */
  readonly command: readonly string[];
  /** Without their dashes. A list repeats its flag. */
  readonly flags: Readonly<Record<string, string | number | readonly string[] | undefined>>;
  readonly env?: NodeJS.ProcessEnv;
  readonly log: (line: LogLine) => void;
}

const MAX_STDERR_CHARACTERS = 4096;
/** Above the limit that a replica sets itself. */
const STOP_LIMIT_MS = 25_000;

export class ReplicaProcess {
  /** Fails, with the replica's own complaint, if it ends first. */
  readonly listening: Promise<Listening>;
  readonly exited: Promise<Exit>;
  readonly #child: ChildProcess;

  constructor({ command: [program = '', ...prefix], flags, env, log }: ProcessOptions) {
    const args = Object.entries(flags).flatMap(([flag, value = []]) =>
      [value].flat().map((each) => `--${flag}=${each}`),
    );
    // A replica stops when its IPC channel closes, which covers even kill -9 of this process.
    // Detached, it does not get the terminal's signals, so each of its deaths can be explained.
    const child = spawn(program, [...prefix, 'replica', ...args], {
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
      detached: true,
      windowsHide: true,
      env: { ...process.env, ...env },
    });
    this.#child = child;
    let stderr = '';
    const complain = (text: string): void => {
      stderr = (stderr + text).slice(-MAX_STDERR_CHARACTERS);
    };
    child.on('error', (error) => complain(error.message));
    child.stderr?.setEncoding('utf8').on('data', complain);
    if (child.stdout) createInterface(child.stdout).on('line', (text) => log(parseLine(text)));
    this.exited = new Promise((resolve) => {
      child.once('close', (code, signal) => resolve({ code, signal, stderr }));
    });
    this.listening = new Promise((resolve, reject) => {
      child.once('message', (message) => resolve(message as Listening));
      void this.exited.then((exit) => reject(new Error(describeExit(exit))));
    });
    // Whoever stops a replica early has no use for its address.
    this.listening.catch(() => undefined);
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  signal(signal: NodeJS.Signals): void {
    this.#child.kill(signal);
  }

  /** Lets it hand its writes over, and kills it if that takes too long. */
  stop(): Promise<Exit> {
    this.signal('SIGTERM');
    const deadline = setTimeout(() => this.signal('SIGKILL'), STOP_LIMIT_MS);
    return this.exited.finally(() => clearTimeout(deadline));
  }

  kill(): Promise<Exit> {
    this.signal('SIGKILL');
    return this.exited;
  }
}

export function describeExit({ code, signal, stderr }: Exit): string {
  const complaint = stderr.trim().replace(/^(causeway|error): /, '');
  if (signal === null) return complaint || `exited with status ${code}`;
  return complaint ? `killed by ${signal}: ${complaint}` : `killed by ${signal}`;
}

function parseLine(text: string): LogLine {
  try {
    return JSON.parse(text) as LogLine;
  } catch {
    return { level: 'warn', msg: text };
  }
}
