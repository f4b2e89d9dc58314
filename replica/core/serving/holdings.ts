/** Which buckets a partial replica serves, as its assignment changes (Gesto, §3.6.2). */
import type { Dot } from '../events.ts';
import type { RoleContext } from '../role.ts';

const CONFIRM_MS = 2000;

/** Says whether a bucket may go, given that these are the replica's last operations. */
interface Confirmations {
  ask(dots: readonly Dot[], timeoutMs: number, done: (safe: boolean) => void): void;
}

export class Holdings {
  readonly #context: RoleContext;
  readonly #confirmations: Confirmations;
  #assigned: readonly string[] | undefined;
  /** What to ask a full replica for. A bucket stays in it until its last write here is safe. */
  #wanted: readonly string[] | undefined;
  #confirming = false;
  #served: { buckets: Set<string>; held: unknown; assigned: unknown; wanted: unknown } | undefined;

  constructor(context: RoleContext, confirmations: Confirmations) {
    this.#context = context;
    this.#confirmations = confirmations;
    this.#assigned = this.#wanted =
      context.kernel.state.part?.marker && context.kernel.state.part.buckets;
  }

  get wanted(): readonly string[] | undefined {
    return this.#wanted;
  }

  /** Held, and neither unassigned nor about to be dropped by a state that is on its way. */
  get served(): ReadonlySet<string> {
    const last = this.#served;
    const [held, assigned, wanted] = [this.#held, this.#assigned, this.#wanted];
    if (last?.held === held && last.assigned === assigned && last.wanted === wanted)
      return last.buckets;
    const buckets = new Set(
      held.filter((bucket) => assigned?.includes(bucket) && wanted?.includes(bucket)),
    );
    this.#served = { buckets, held, assigned, wanted };
    return buckets;
  }

  assign(buckets: readonly string[]): void {
    const sorted = [...new Set(buckets)].sort();
    if (!sameBuckets(sorted, this.#assigned)) this.#assigned = sorted;
  }

  /** Moves `wanted` towards the assignment, one fork at a time. */
  tick(): void {
    const { kernel } = this.#context;
    const assigned = this.#assigned;
    const forking = this.#wanted && !sameBuckets(this.#wanted, this.#held);
    if (!assigned || forking || this.#confirming || sameBuckets(assigned, this.#wanted)) return;
    if (this.#held.every((bucket) => assigned.includes(bucket))) {
      this.#wanted = assigned;
      return;
    }
    const waiting = kernel.pending.at(-1)?.operation;
    this.#confirming = true;
    this.#confirmations.ask(
      [...kernel.state.vector.summary(), ...(waiting ? [waiting] : [])],
      CONFIRM_MS,
      (safe) => {
        this.#confirming = false;
        if (safe && assigned === this.#assigned) this.#wanted = assigned;
      },
    );
  }

  get #held(): readonly string[] {
    return this.#context.kernel.state.part?.buckets ?? [];
  }
}

/** Both are sorted. */
export function sameBuckets(
  a: readonly string[] | undefined,
  b: readonly string[] | undefined,
): boolean {
  return (
    a === b || (a?.length === b?.length && !!a?.every((bucket, index) => bucket === b?.[index]))
  );
}
