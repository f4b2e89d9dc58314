/** A region's broker, as weak as the `Broker` port allows: it can be down, forget, drop and repeat. */
import type { Broker, DirectoryEntry } from '../../replica/core/ports.ts';
import type { Dice } from './dice.ts';
import type { Scheduler } from './scheduler.ts';

const RETRY_MS = 250;

interface Subscription {
  readonly subjects: ReadonlySet<string>;
  readonly host: string;
  readonly deliver: (bytes: Buffer) => void;
  /** Retained for a subscriber that cannot be reached. */
  backlog: Buffer[];
}

export interface BrokerLinks {
  delayMs(host: string): number;
  reachable(host: string): boolean;
}

export class SimBroker {
  down = false;
  /** The share of messages that are dropped, and the share that come twice. */
  unreliability = 0;
  /** Messages kept for a subscriber that is away. */
  retention = 1000;
  /** What each host has been delivered, in messages. */
  readonly delivered = new Map<string, number>();

  readonly #scheduler: Scheduler;
  readonly #dice: Dice;
  readonly #links: BrokerLinks;
  readonly #subscriptions = new Set<Subscription>();
  readonly #directory = new Map<string, DirectoryEntry>();

  constructor(scheduler: Scheduler, dice: Dice, links: BrokerLinks) {
    this.#scheduler = scheduler;
    this.#dice = dice;
    this.#links = links;
  }

  loseStream(): void {
    for (const subscription of this.#subscriptions) subscription.backlog = [];
    this.#directory.clear();
  }

  /** The port of one run of one replica. */
  connect(name: string, host: string, life: { over: boolean }): Broker {
    const connected = (): boolean => this.#reaches(host);
    const latest = this.#directory;
    let seen = new Map(latest);
    return {
      get connected(): boolean {
        return connected();
      },
      get directory(): ReadonlyMap<string, DirectoryEntry> {
        return connected() ? (seen = new Map(latest)) : seen;
      },
      publish: (subject, bytes) => {
        this.#scheduler.after(
          this.#links.delayMs(host),
          () => connected() && this.#fanOut(subject, bytes),
        );
      },
      subscribe: (subjects, deliver) => {
        const subscription: Subscription = {
          subjects: new Set(subjects),
          host,
          backlog: [],
          deliver: (bytes) => {
            if (life.over) this.#subscriptions.delete(subscription);
            if (this.#subscriptions.has(subscription)) deliver(bytes);
          },
        };
        const cancel = this.#scheduler.after(this.#links.delayMs(host), () =>
          this.#subscriptions.add(subscription),
        );
        return (): void => {
          cancel();
          this.#subscriptions.delete(subscription);
        };
      },
      register: (entry) => {
        if (connected() && entry) latest.set(name, entry);
        else if (connected()) latest.delete(name);
      },
    };
  }

  #reaches(host: string): boolean {
    return !this.down && this.#links.reachable(host);
  }

  #fanOut(subject: string, bytes: Buffer): void {
    for (const subscription of this.#subscriptions) {
      if (!subscription.subjects.has(subject) || this.#dice.chance(this.unreliability)) continue;
      const idle = subscription.backlog.length === 0;
      subscription.backlog.push(bytes);
      if (this.#dice.chance(this.unreliability)) subscription.backlog.push(bytes);
      subscription.backlog = subscription.backlog.slice(-this.retention);
      if (idle) this.#flush(subscription);
    }
  }

  #flush(subscription: Subscription): void {
    const { host, backlog } = subscription;
    if (!this.#subscriptions.has(subscription)) return;
    if (!this.#reaches(host))
      return void this.#scheduler.after(RETRY_MS, () => this.#flush(subscription));
    subscription.backlog = [];
    this.delivered.set(host, (this.delivered.get(host) ?? 0) + backlog.length);
    this.#scheduler.after(this.#links.delayMs(host), () =>
      backlog.forEach((bytes) => subscription.deliver(bytes)),
    );
  }
}
