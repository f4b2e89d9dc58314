/** A small simulated group, driven step by step from a test. */
import { expect } from 'vitest';
import type { Replica } from '../../replica/core/replica.ts';
import type { Address, Outcome, Request, Step } from '../../replica/core/requests.ts';
import { DEFAULT_TUNING, type Settings, type Tuning } from '../../replica/core/settings.ts';
import type { Host } from './host.ts';
import { addressOf, World, type WorldOptions } from './world.ts';

const LINK = { delayMs: 5, jitterMs: 0, lossPercent: 0, bitsPerSecond: undefined, cut: false };

export const at = <T extends Address['type']>(type: T, key = 'k'): Address<T> => ({
  bucket: 'b',
  type,
  key,
});
export const read = (address: Address): Step => ({ ...address, action: 'read' });
export const remove = (address: Address): Step => ({ ...address, action: 'delete' });
export const assign = (key: string, value: unknown): Step => ({
  ...at('registers', key),
  action: 'assign',
  value: JSON.stringify(value),
});
export const increment = (amount = 1, key = 'k'): Step => ({
  ...at('counters', key),
  action: 'increment',
  amount,
});
export const addToSet = (element: number): Step => ({
  ...at('sets'),
  action: 'edit-set',
  add: [String(element)],
  remove: [],
});

export const register = (bucket: string, key = 'k'): Address<'registers'> => ({
  bucket,
  type: 'registers',
  key,
});
export const put = (bucket: string, value: unknown, key = 'k'): Step => ({
  ...register(bucket, key),
  action: 'assign',
  value: JSON.stringify(value),
});
export const get = (bucket: string, key = 'k'): Step => ({
  ...register(bucket, key),
  action: 'read',
});

export function replicaOf(host: Host): Replica {
  if (!host.replica) throw new Error(`${host.name} is down`);
  return host.replica;
}

export class Group extends World {
  /** Starts `size` replicas, joined through the first, and waits until all are ready. */
  constructor(size: number, tuning: Partial<Tuning> = {}, options: Partial<WorldOptions> = {}) {
    super({
      seed: 1,
      protocol: 'eco-sync-tree',
      tuning: { ...DEFAULT_TUNING, ...tuning },
      shape: () => LINK,
      ...options,
    });
    for (let count = 0; count < size; count++) this.join();
    this.settle();
  }

  join(settings: Partial<Settings> = {}): Host {
    const index = this.hosts.length;
    const host = this.add(`r${index}`, { region: 'here', index }, [addressOf(0)]);
    host.settings = { ...host.settings, ...settings };
    host.start();
    return host;
  }

  run(durationMs: number): void {
    this.scheduler.runFor(durationMs);
  }

  /** Sends a request, and lets time pass until it is answered. */
  ask(host: Host, steps: Step[], extra: Partial<Request> = {}): Outcome {
    let answer: Outcome | undefined;
    host.execute({ steps, ...extra }, undefined, (outcome) => (answer = outcome));
    this.scheduler.runUntil(() => answer !== undefined, 20_000, 2);
    if (!answer) throw new Error(`${host.name} did not answer`);
    return answer;
  }

  /** A request that must succeed. Returns its token. */
  write(host: Host, ...steps: Step[]): string {
    const outcome = this.ask(host, steps);
    if (!outcome.ok) throw new Error(`${host.name} refused: ${outcome.detail}`);
    return outcome.token;
  }

  /** Cuts these hosts off from the rest, in the place of any earlier partition. */
  partition(...hosts: Host[]): void {
    const side = new Set(hosts.map((host) => host.settings.address));
    this.network.blocked = (from, to) => side.has(from) !== side.has(to);
  }

  heal(): void {
    this.partition();
    this.settle();
  }

  /** Demands convergence, and a history without a violation. */
  settle(): void {
    const converged = this.converge(120_000);
    expect(this.checker.violations).toEqual([]);
    expect(converged).toBe(true);
  }

  /** The distinct values that running replicas read. */
  values(address: Address): (string | undefined)[] {
    return [...new Set(this.running.map((host) => replicaOf(host).peek(address)))];
  }

  /** Counts events of one type from now on. */
  count(type: string): () => number {
    let count = 0;
    this.observers.push((_host, event) => void (event.type === type && count++));
    return () => count;
  }
}
