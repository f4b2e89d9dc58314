/**
 * HyParView's passive view, and the seeds. Unlike the paper's, it does not forget an address for
 * failing, only for a better one: after a long partition, such an address may be the only way back.
 */
import type { Clock, Peer, Random } from '../ports.ts';
import { pick, sample } from './sampling.ts';

const FIRST_RETRY_MS = 100;
const MAX_SEED_RETRY_MS = 2000;
const MAX_RETRY_MS = 15_000;

export interface Contact {
  readonly address: string;
  /** Who was last known to be there. A seed's address need not be the one that its peer gives. */
  peer: Peer | undefined;
  failures: number;
  notBeforeMs: number;
}

export class AddressBook {
  readonly #self: Peer;
  readonly #capacity: number;
  readonly #clock: Clock;
  readonly #random: Random;
  readonly #passive = new Map<string, Contact>();
  #seeds = new Map<string, Contact>();

  constructor(self: Peer, capacity: number, clock: Clock, random: Random) {
    this.#self = self;
    this.#capacity = capacity;
    this.#clock = clock;
    this.#random = random;
  }

  get passiveSize(): number {
    return this.#passive.size;
  }

  /** All but this replica itself. */
  get seeds(): Contact[] {
    return [...this.#seeds.values()].filter((seed) => seed.peer?.origin !== this.#self.origin);
  }

  get contacts(): Contact[] {
    const passive = [...this.#passive.values()].filter(({ address }) => !this.#seeds.has(address));
    return [...passive, ...this.seeds];
  }

  setSeeds(addresses: readonly string[]): void {
    const others = addresses.filter((address) => address !== this.#self.address);
    this.#seeds = new Map(others.map((at) => [at, this.#seeds.get(at) ?? contact(at)]));
  }

  /** Hearsay: it adds an address, but does not clear its failures unless a new run lives there. */
  add(peer: Peer): void {
    if (peer.address === this.#self.address) return;
    const known = this.#passive.get(peer.address);
    if (known?.peer?.origin === peer.origin) return;
    if (!known && this.#passive.size >= this.#capacity) this.#evict();
    this.#passive.set(peer.address, contact(peer.address, peer));
  }

  reached(address: string, peer: Peer): void {
    this.add(peer);
    for (const known of this.#at(address)) Object.assign(known, { peer, failures: 0 });
  }

  failed(address: string): void {
    for (const known of this.#at(address)) {
      const limitMs = this.#seeds.has(address) ? MAX_SEED_RETRY_MS : MAX_RETRY_MS;
      const delayMs = Math.min(FIRST_RETRY_MS * 2 ** known.failures++, limitMs);
      known.notBeforeMs = this.#clock.nowMs() + delayMs;
    }
  }

  /** The address belongs to another group now. */
  refused(address: string): void {
    this.#passive.delete(address);
    this.failed(address);
  }

  postpone(address: string, delayMs: number): void {
    for (const known of this.#at(address)) known.notBeforeMs = this.#clock.nowMs() + delayMs;
  }

  /** A contact that may be dialled now, more likely one that has not failed. */
  choose(from: readonly Contact[]): Contact | undefined {
    const due = from.filter((known) => known.notBeforeMs <= this.#clock.nowMs());
    const [first, second] = [pick(due, this.#random), pick(due, this.#random)];
    return first && second && second.failures < first.failures ? second : first;
  }

  /** Peers worth telling others about. */
  sample(count: number): Peer[] {
    const sound = [...this.#passive.values()].filter((known) => known.failures === 0);
    return sample(sound, count, this.#random).flatMap((known) => known.peer ?? []);
  }

  #at(address: string): Contact[] {
    return [this.#passive.get(address), this.#seeds.get(address)].filter((known) => !!known);
  }

  #evict(): void {
    const all = [...this.#passive.values()];
    const failed = all.filter((known) => known.failures > 0);
    const victim = pick(failed.length > 0 ? failed : all, this.#random);
    if (victim) this.#passive.delete(victim.address);
  }
}

function contact(address: string, peer?: Peer): Contact {
  return { address, peer, failures: 0, notBeforeMs: 0 };
}
