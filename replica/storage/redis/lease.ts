/** One process's hold on a replica's keys, which lasts until another process claims them. */
import { StorageLostError } from '../../core/ports.ts';
import { refuseNewerFormat } from '../version.ts';
import type { Argument, Connection } from './connection.ts';
import { CLAIM, KEY_NAMES } from './scripts.ts';

/** What the meta key said that the others hold. */
export interface Promised {
  readonly known: boolean;
  /** Rises with each snapshot saved, and is 0 when there is none. */
  readonly generation: number;
  readonly end: number;
}

/** The braces keep the keys in one hash slot. Escaping keeps different names apart. */
export function keyPrefix(group: string, name: string): string {
  const escape = (text: string): string =>
    text.replace(/[^\w.-]/g, (unit) => `%${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return `causeway:{${escape(group)}:${escape(name)}}:`;
}

export class Lease {
  /** For messages. */
  readonly subject: string;
  private readonly keys: string[];
  private epoch = '';
  private fenced: Error | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly prefix: string,
    private readonly warn: (message: string) => void,
  ) {
    this.subject = `${prefix}* in ${connection.label}`;
    this.keys = KEY_NAMES.map((name) => prefix + name);
  }

  async claim(): Promise<Promised> {
    const [, format, epoch, known, generation, end] = await this.evaluate(CLAIM, this.keys, []);
    refuseNewerFormat(this.subject, Number(format));
    this.epoch = String(epoch);
    return { known: known === 1, generation: Number(generation), end: Number(end) };
  }

  /** No two claims share an epoch, so nothing that was set aside is ever overwritten. */
  asideKey(name: 'log' | 'snapshot'): string {
    return `${this.prefix}damaged:${this.epoch}:${name}`;
  }

  async run(script: string, args: Argument[], moreKeys: string[] = []): Promise<unknown[]> {
    if (this.fenced) throw this.fenced;
    const keys = [...this.keys, ...moreKeys];
    const [outcome, ...reply] = await this.evaluate(script, keys, [this.epoch, ...args]);
    if (String(outcome) === 'lost') throw this.lost();
    if (String(outcome) === 'fenced') throw this.fence();
    return reply;
  }

  lost(): StorageLostError {
    return new StorageLostError(`${this.subject} has lost data: was it restarted, or is it full?`);
  }

  private fence(): Error {
    if (this.fenced) return this.fenced;
    const message = `another process with the same group and name has taken over ${this.subject}`;
    this.warn(message);
    return (this.fenced = new Error(message));
  }

  /** The script goes with each call: it is small, and a restarted Redis has forgotten it. */
  private async evaluate(script: string, keys: string[], args: Argument[]): Promise<unknown[]> {
    const reply = await this.connection.call('eval', [script, keys.length, ...keys, ...args]);
    if (!Array.isArray(reply)) throw new Error(`${this.connection.label} gave a strange reply`);
    return reply as unknown[];
  }
}
