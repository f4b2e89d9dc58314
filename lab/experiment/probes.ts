/**
 * The experiment's own writes. Each adds its number to a set that nobody else touches, so the
 * values at the end can be judged even in a group that never stops writing.
 */
import { randomUUID } from 'node:crypto';
import type { WriteStep } from '../../client/index.ts';
import type { Address } from '../../replica/core/requests.ts';
import type { Endpoint } from '../groups/endpoint.ts';

const BUCKET = 'causeway-experiment';
/** The checker's model takes quadratic time in the writes to one object. */
const PROBES_PER_SET = 200;

export function probeAddress(probe: number, prefix = ''): Address<'sets'> {
  return { bucket: BUCKET, type: 'sets', key: prefix + Math.floor(probe / PROBES_PER_SET) };
}

export class Probes {
  readonly acknowledged: { probe: number; name: string }[] = [];
  readonly #prefix = `${randomUUID()}/`;
  readonly #ballast = { bucket: BUCKET, type: 'registers', key: `${this.#prefix}load` } as const;
  readonly #payloadBytes: number;
  /** At most one write to each replica, so a stalled one gathers no queue. */
  readonly #underWay = new Map<string, Promise<unknown>>();
  #count = 0;

  /** With a payload, each probe also overwrites a register, as the thesis's workload does. */
  constructor(payloadBytes: number) {
    this.#payloadBytes = payloadBytes;
  }

  /** It is not retried: a write that fails may take effect or not, and either is correct. */
  write(name: string, endpoint: Endpoint): void {
    if (this.#underWay.has(name)) return;
    const probe = this.#count++;
    const steps: WriteStep[] = [
      { ...probeAddress(probe, this.#prefix), action: 'write', add: [probe] },
    ];
    if (this.#payloadBytes > 0) {
      steps.push({ ...this.#ballast, action: 'write', value: '.'.repeat(this.#payloadBytes - 2) });
    }
    const answered = endpoint
      .text('/v1/batch', { steps })
      .then(() => this.acknowledged.push({ probe, name }))
      .catch(() => undefined)
      .finally(() => this.#underWay.delete(name));
    this.#underWay.set(name, answered);
  }

  async answered(): Promise<void> {
    await Promise.all(this.#underWay.values());
  }

  /** Which probe a change is, if any. */
  numberOf([write]: readonly WriteStep[]): number | undefined {
    const isOwn = write?.bucket === BUCKET && write.key.startsWith(this.#prefix);
    return isOwn && 'add' in write ? (write.add?.[0] as number | undefined) : undefined;
  }

  async read(endpoint: Endpoint): Promise<number[]> {
    const steps = this.#sets.map((address) => ({ ...address, action: 'read' }));
    const answer = await endpoint.text('/v1/batch', { steps });
    const { results } = JSON.parse(answer) as { results: { value?: number[] }[] };
    return results.flatMap(({ value = [] }) => value).sort((a, b) => a - b);
  }

  /** A delete removes what its replica has seen, so every replica is asked. */
  async erase(endpoints: readonly Endpoint[]): Promise<void> {
    if (this.#count === 0) return;
    await this.answered();
    const steps = [...this.#sets, this.#ballast].map((address) => ({
      ...address,
      action: 'delete',
    }));
    await Promise.allSettled(endpoints.map((endpoint) => endpoint.text('/v1/batch', { steps })));
  }

  get #sets(): Address<'sets'>[] {
    return Array.from({ length: Math.ceil(this.#count / PROBES_PER_SET) }, (_, set) =>
      probeAddress(set * PROBES_PER_SET, this.#prefix),
    );
  }
}
