/**
 * Judges invocations by the application's model alone. It knows nothing of the dependencies that
 * they name, of cuts or of stability: only what each replica showed, and when.
 */
import type { Declaration, Invocation, Need } from '../../replica/core/semantic/model.ts';
import type { Claim, OperationId, ViolationKind } from './history.ts';

interface Call extends Invocation {
  readonly id: string;
  /** For each dependency by name: the first `count` of `calls` were shown at its origin. */
  readonly follows: readonly { calls: readonly Call[]; count: number }[];
  /** All that its origin had received. Whoever has that much has no reason to hold it. */
  readonly past: Claim;
}

class Showing {
  readonly ids = new Set<string>();
  /** In the order in which they came to be shown. */
  readonly byOperation = new Map<string, Call[]>();
  /** The ways in which the shown calls satisfy a dependency. */
  readonly facts = new Set<string>();
  /** How much of another replica's list is known to be shown here. */
  readonly verified = new Map<readonly Call[], number>();
}

const nameOf = ({ origin, sequence }: OperationId): string => `${origin}:${sequence}`;
const valueOf = ({ parameters }: Invocation, name: string): string | undefined =>
  parameters.find((parameter) => parameter.name === name)?.value;
const factOf = ({ operation, match = {} }: Need, values: unknown[]): string =>
  JSON.stringify([operation, Object.keys(match), values]);

export class DependencyChecker {
  readonly #model: readonly Declaration[];
  readonly #report: (kind: ViolationKind, detail: string) => void;
  readonly #calls = new Map<string, Call>();
  readonly #runs = new Map<string, Showing>();

  constructor(
    model: readonly Declaration[],
    report: (kind: ViolationKind, detail: string) => void,
  ) {
    this.#model = model;
    this.#report = report;
  }

  /** The operations that the invocation needs, and of which the replica shows no match. */
  lacks(run: string, invocation: Invocation): string[] {
    const { facts } = this.#showing(run);
    const wanted = (need: Need): string =>
      factOf(
        need,
        Object.values(need.match ?? {}).map((own) => valueOf(invocation, own)),
      );
    return this.#needsOf(invocation)
      .filter((need) => !facts.has(wanted(need)))
      .map((need) => need.operation);
  }

  invoked(run: string, id: OperationId, invocation: Invocation, past: Claim): void {
    const follows = this.#needsOf(invocation)
      .filter(({ match }) => !match)
      .map(({ operation }) => this.#showing(run).byOperation.get(operation) ?? [])
      .map((calls) => ({ calls, count: calls.length }));
    const whole = new Map(past).set(id.origin, id.sequence);
    this.#calls.set(nameOf(id), { ...invocation, id: nameOf(id), follows, past: whole });
  }

  executed(run: string, id: OperationId): void {
    const call = this.#find(run, id);
    if (!call) return;
    if (this.#showing(run).ids.has(call.id)) {
      return this.#report('duplicate', `${run} executed ${call.id} again`);
    }
    this.#judge(run, call);
    this.#add(run, call);
  }

  /** All that the replica answers to queries, after a start or a merge. It must lose nothing. */
  shows(run: string, all: readonly OperationId[]): void {
    const { ids } = this.#showing(run);
    const now = new Set(all.map(nameOf));
    const dropped = [...ids].find((id) => !now.has(id));
    if (dropped) this.#report('lost-write', `${run} no longer shows ${dropped}`);
    const news = all.flatMap((id) => (ids.has(nameOf(id)) ? [] : (this.#find(run, id) ?? [])));
    for (const call of news) this.#add(run, call);
    for (const call of news) this.#judge(run, call);
  }

  /** For replicas that have all `received` the same: they show the same, and hold nothing idly. */
  finish(runs: readonly string[], received: Claim): void {
    for (const { id, past } of this.#calls.values()) {
      const without = runs.filter((run) => !this.#showing(run).ids.has(id));
      const due = [...past].every(([origin, last]) => last <= (received.get(origin) ?? 0));
      if (without.length > 0 && (due || without.length < runs.length)) {
        this.#report('divergence', `${without[0]} never executed ${id}`);
      }
    }
  }

  #judge(run: string, call: Call): void {
    const { ids, verified } = this.#showing(run);
    const lacking = this.lacks(run, call);
    for (const { calls, count } of call.follows) {
      let next = verified.get(calls) ?? 0;
      while (next < count && ids.has((calls[next] as Call).id)) next++;
      verified.set(calls, next);
      if (next < count) lacking.push(`${calls[next]?.operation} ${calls[next]?.id}`);
    }
    if (lacking.length === 0) return;
    this.#report(
      'dependency',
      `${run} shows ${call.operation} ${call.id} without its ${lacking[0]}`,
    );
  }

  #add(run: string, call: Call): void {
    const { ids, byOperation, facts } = this.#showing(run);
    ids.add(call.id);
    const calls = byOperation.get(call.operation) ?? [];
    byOperation.set(call.operation, calls);
    calls.push(call);
    for (const need of this.#model.flatMap(({ needs }) => needs)) {
      if (need.operation !== call.operation) continue;
      facts.add(
        factOf(
          need,
          Object.keys(need.match ?? {}).map((theirs) => valueOf(call, theirs)),
        ),
      );
    }
  }

  #needsOf({ operation }: Invocation): readonly Need[] {
    return this.#model.find(({ name }) => name === operation)?.needs ?? [];
  }

  #showing(run: string): Showing {
    const showing = this.#runs.get(run) ?? new Showing();
    this.#runs.set(run, showing);
    return showing;
  }

  #find(run: string, id: OperationId): Call | undefined {
    const call = this.#calls.get(nameOf(id));
    if (!call)
      this.#report('unknown-operation', `${run} shows ${nameOf(id)}, which nobody invoked`);
    return call;
  }
}
