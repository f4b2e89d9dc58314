/** Clients that use every data type on a few contended keys, and move between replicas. */
import {
  OBJECT_TYPES,
  type Address,
  type Outcome,
  type Request,
  type Step,
} from '../../replica/core/requests.ts';
import type { Dice } from './dice.ts';
import type { Host } from './host.ts';
import type { World } from './world.ts';

const KEYS = ['k', 'k\0', '__proto__'];
const MEMBERS = ['"a"', '"b"', '3'];
/** A token can name a write that died with its volume. A client gives it up in the end. */
const PATIENCE = 3;

export class RoamingClient {
  stopped = false;
  served = 0;

  readonly #world: World;
  readonly #dice: Dice;
  readonly #name: string;
  readonly #buckets: readonly string[];
  #host: Host;
  #token: string | undefined;
  #session = 0;
  #refusals = 0;
  #counter = 0;

  constructor(name: string, world: World, buckets: readonly string[]) {
    this.#name = name;
    this.#world = world;
    this.#buckets = buckets;
    this.#dice = world.dice.fork();
    this.#host = this.#dice.pick(world.hosts);
    this.#next();
  }

  #next(retry?: Request): void {
    this.#world.scheduler.after(this.#dice.between(0, 400), () => {
      if (this.stopped) return;
      if (this.#dice.chance(0.25)) this.#host = this.#dice.pick(this.#world.hosts);
      const request = { ...(retry ?? this.#newRequest()), token: this.#token };
      this.#host.execute(request, `${this.#name}#${this.#session}`, (outcome) => {
        this.#learn(outcome);
        const [holder] = (outcome?.ok === false && outcome.holders) || [];
        this.#host = this.#world.hosts.find(({ name }) => name === holder?.name) ?? this.#host;
        const unsure = !outcome || (!outcome.ok && outcome.kind === 'outcome-unknown');
        this.#next(holder || (unsure && request.idempotency) ? request : undefined);
      });
    });
  }

  #learn(outcome: Outcome | undefined): void {
    if (outcome?.ok) {
      this.served++;
      this.#token = outcome.token;
      this.#refusals = 0;
    } else if (outcome?.kind === 'behind' && ++this.#refusals >= PATIENCE) {
      this.#token = undefined;
      this.#refusals = 0;
      this.#session++;
    }
  }

  #newRequest(): Request {
    const dice = this.#dice;
    const first = this.#address();
    const steps = Array.from({ length: dice.chance(0.25) ? dice.integer(2, 5) : 1 }, () =>
      this.#step(dice.chance(0.6) ? first : this.#address()),
    );
    const key = `${this.#name}/${this.#counter++}`;
    return dice.chance(0.3) ? { steps, idempotency: { key, fingerprint: key } } : { steps };
  }

  #address(): Address {
    const dice = this.#dice;
    return {
      bucket: dice.pick(this.#buckets),
      type: dice.pick(OBJECT_TYPES),
      key: dice.pick(KEYS),
    };
  }

  #step(address: Address): Step {
    const dice = this.#dice;
    const { bucket, type, key } = address;
    if (dice.chance(0.35)) return { ...address, action: 'read' };
    if (dice.chance(0.2)) return { ...address, action: 'delete' };
    const value = JSON.stringify(`${this.#name}/${this.#counter++}`);
    const [some, remove] = [
      dice.some(MEMBERS, dice.integer(0, 2)),
      dice.some(MEMBERS, dice.integer(0, 1)),
    ];
    switch (type) {
      case 'counters':
        return { bucket, type, key, action: 'increment', amount: dice.integer(-5, 100) };
      case 'sets':
        return { bucket, type, key, action: 'edit-set', add: some, remove };
      case 'maps':
        return { bucket, type, key, action: 'edit-map', set: some.map((m) => [m, value]), remove };
      default:
        return { bucket, type, key, action: 'assign', value };
    }
  }
}
