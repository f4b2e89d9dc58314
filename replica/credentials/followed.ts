/** What a few files in a directory mean, kept up to date as they change. */
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import type { Contents } from '../../crds/credentials.ts';

/** The kubelet swaps a symbolic link above the files, which a watch on them would miss. */
const POLL_MS = 1000;

export interface Source<T> {
  /** Such as "tokens", for messages. */
  readonly what: string;
  readonly directory: string;
  readonly files: readonly string[];
  /** Throws if the files are of no use. The message must not quote them. */
  parse(contents: Contents): T;
}

type Log = Pick<Logger, 'info' | 'warn'>;

export class Followed<T> {
  readonly #source: Source<T>;
  readonly #log: Log;
  readonly #listeners: ((value: T) => void)[] = [];
  #value: T;
  #seen: string;
  #complaint: string | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** Fails on files that are of no use. Later, such files leave the last good ones in force. */
  static async start<T>(source: Source<T>, log: Log): Promise<Followed<T>> {
    try {
      return new Followed(source, log, await read(source));
    } catch (cause) {
      throw new Error(complaintAbout(source, cause), { cause });
    }
  }

  private constructor(source: Source<T>, log: Log, contents: Contents) {
    this.#source = source;
    this.#log = log;
    this.#value = source.parse(contents);
    this.#seen = JSON.stringify(contents);
    this.#timer = setTimeout(() => void this.#poll(), POLL_MS).unref();
  }

  get value(): T {
    return this.#value;
  }

  /** Calls `listener` now, and after each change. */
  follow(listener: (value: T) => void): void {
    this.#listeners.push(listener);
    listener(this.#value);
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  async #poll(): Promise<void> {
    try {
      this.#takeUp(await read(this.#source));
      this.#complaint = undefined;
    } catch (error) {
      const complaint = complaintAbout(this.#source, error);
      if (complaint !== this.#complaint) this.#log.warn(`${complaint}; keeping what was in force`);
      this.#complaint = complaint;
    }
    this.#timer?.refresh();
  }

  #takeUp(contents: Contents): void {
    const seen = JSON.stringify(contents);
    if (seen === this.#seen) return;
    this.#value = this.#source.parse(contents);
    this.#seen = seen;
    for (const listener of this.#listeners) listener(this.#value);
    this.#log.info(`reloaded the ${this.#source.what}`);
  }
}

async function read({ directory, files }: Source<unknown>): Promise<Contents> {
  const contents: Record<string, string> = {};
  for (const file of files) {
    try {
      contents[file] = await readFile(join(directory, file), 'utf8');
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    }
  }
  return contents;
}

function complaintAbout({ what, directory }: Source<unknown>, error: unknown): string {
  return `cannot use the ${what} in ${directory}: ${(error as Error).message}`;
}
