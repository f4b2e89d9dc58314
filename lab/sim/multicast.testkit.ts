/** A small multicast tree, driven step by step from a test. */
import type { MulticastStatus, Step } from '../../replica/core/requests.ts';
import type { Tuning } from '../../replica/core/settings.ts';
import { Group, register, replicaOf } from './group.testkit.ts';
import type { Host } from './host.ts';

export function valueAt(host: Host, bucket: string, key = 'k'): unknown {
  const text = replicaOf(host).peek(register(bucket, key));
  return text === undefined ? undefined : JSON.parse(text);
}

export function statusOf(host: Host): MulticastStatus {
  return replicaOf(host).status().multicast as MulticastStatus;
}

export class Tree extends Group {
  readonly #delta: number;

  constructor(delta: number, tuning: Partial<Tuning> = {}) {
    super(0, tuning, { protocol: 'causal-multicast' });
    this.#delta = delta;
  }

  /** Starts a replica of the buckets that are named by one letter each, or of all. */
  grow(name: string, parent?: Host, letters?: string): Host {
    const site = { region: name, index: this.hosts.length };
    const buckets = letters === undefined ? undefined : letters.split('');
    const host = this.addUnder(parent, name, site, { delta: this.#delta, buckets });
    host.start();
    return host;
  }

  /** Waits until the group has converged, and every replica is under its own parent. */
  rest(): void {
    const calm = (host: Host): boolean => {
      const { rooted, bypassed, unsettled } = statusOf(host);
      return rooted && bypassed === 0 && unsettled === 0;
    };
    this.settle();
    if (!this.scheduler.runUntil(() => this.running.every(calm), 60_000))
      throw new Error('the tree did not come to rest');
    this.run(1000);
  }

  /** Drops what the first host of each pair sends to the second, in the place of earlier cuts. */
  cut(...pairs: [Host, Host][]): void {
    this.network.blocked = (from, to) =>
      pairs.some(([a, b]) => a.settings.address === from && b.settings.address === to);
  }

  /** How long it takes until the host shows the value, or `Infinity` after `limitMs`. */
  timeUntil(host: Host, bucket: string, value: unknown, limitMs = 8000): number {
    const startMs = this.scheduler.nowMs;
    const shown = this.scheduler.runUntil(() => valueAt(host, bucket) === value, limitMs, 1);
    return shown ? this.scheduler.nowMs - startMs : Infinity;
  }

  /** Adds up the bytes of one kind of message that the host gets from now on. */
  received(host: Host, kind: string): () => number {
    let bytes = 0;
    this.observers.push((at, event) => {
      if (at === host && event.type === 'received' && event.kind === kind) bytes += event.sizeBytes;
    });
    return () => bytes;
  }

  /** The values that are written from now on, in the order in which the host applies them. */
  deliveries(host: Host): string[] {
    const writes = new Map<string, string>();
    const seen: string[] = [];
    this.observers.push((at, event) => {
      if (event.type !== 'issued' && event.type !== 'applied') return;
      const id = `${event.dot.origin}:${event.dot.sequence}`;
      const step = event.type === 'issued' && (event.request as { steps: Step[] })?.steps[0];
      if (step && step.action === 'assign') writes.set(id, JSON.parse(step.value) as string);
      const value = writes.get(id);
      if (event.type === 'applied' && at === host && value !== undefined) seen.push(value);
    });
    return seen;
  }
}
