/**
 * Serves an application's operations: EXECUTE_LOCAL of Algorithm 1, queries, and the model itself.
 *
 * The model is a register of the store, so it survives a restart and reaches a joiner with the
 * state. Only an invocation's origin consults it: the others follow what the invocation names.
 */
import type { Dot } from '../events.ts';
import { refusal, type Outcome, type Refusal, type Request } from '../requests.ts';
import type { OperationStore } from '../requests.ts';
import type { Executor } from '../serving/executor.ts';
import type { Plan } from '../serving/plan.ts';
import type { Kernel } from '../state/kernel.ts';
import { MODEL, MODEL_PATH } from './contents.ts';
import { findExecuted, firstExecuted } from './executed.ts';
import type { Declaration, Found, Invocation, Need, Query } from './model.ts';
import type { Stability } from './stability.ts';

export class Operations implements OperationStore {
  readonly #kernel: Kernel;
  readonly #executor: Executor;
  readonly #stability: Stability | undefined;
  #parsed: { text: string; model: readonly Declaration[] } | undefined;

  /** Without `stability`, invocations name no dependencies: that makes the baselines. */
  constructor(kernel: Kernel, executor: Executor, stability: Stability | undefined) {
    this.#kernel = kernel;
    this.#executor = executor;
    this.#stability = stability;
  }

  get model(): readonly Declaration[] | undefined {
    const text = this.#kernel.state.objects.read(MODEL);
    if (text === undefined) return undefined;
    if (text !== this.#parsed?.text) this.#parsed = { text, model: JSON.parse(text) as [] };
    return this.#parsed.model;
  }

  declare(model: readonly Declaration[], done: (outcome: Outcome) => void): void {
    const { objects } = this.#kernel.state;
    const [path, value] = [MODEL_PATH, JSON.stringify(model)];
    if (value === objects.read(MODEL))
      return done({ ok: true, token: '', results: [], replayed: true });
    // What this overwrites may reach a replica after it, but is older, and so loses there too.
    const put = { kind: 'put', path, observed: objects.cells(path), value } as const;
    this.#executor.commit({ steps: [] }, () => ({ effects: [put], results: [] }), done);
  }

  invoke(request: Request, invocation: Invocation, done: (outcome: Outcome) => void): void {
    this.#executor.commit(request, () => this.#plan(invocation), done);
  }

  declaration(operation: string): Declaration | Refusal {
    const { model } = this;
    if (!model) return refusal('not-ready', 'this replica has not been given its operations yet');
    const declared = model.find(({ name }) => name === operation);
    if (declared) return declared;
    const names = model.map(({ name }) => name).join(', ') || 'none';
    return refusal('unknown-operation', `the operations that this replica knows are: ${names}`);
  }

  find(query: Query): Found[] {
    return findExecuted(this.#kernel.state.objects, query);
  }

  #plan(invocation: Invocation): Plan | Refusal {
    const declared = this.declaration(invocation.operation);
    if ('ok' in declared) return declared;
    const single: Dot[] = [];
    const byName: string[] = [];
    const missing: Invocation[] = [];
    for (const need of declared.needs) {
      const wanted = wantedBy(invocation, need);
      // One match is enough, and the oldest is the likeliest to be stable.
      const match = firstExecuted(this.#kernel.state.objects, wanted);
      if (!match) missing.push(wanted);
      else if (wanted.parameters.length === 0) byName.push(need.operation);
      else single.push(match.dot);
    }
    if (missing.length > 0) {
      const names = missing.map(describe).join(' and ');
      const detail = `${declared.name} needs ${names}, which this replica has not executed`;
      return { ...refusal('missing-dependency', detail), missing };
    }
    const named = this.#stability?.name(single, byName) ?? { needs: [], cut: 0 };
    return { effects: [{ kind: 'invoke', ...invocation, ...named }], results: [] };
  }
}

function wantedBy({ parameters }: Invocation, { operation, match }: Need): Invocation {
  return {
    operation,
    parameters: Object.entries(match).map(([name, own]) => ({
      name,
      value: parameters.find((parameter) => parameter.name === own)?.value ?? '',
    })),
  };
}

function describe({ operation, parameters }: Invocation): string {
  const pairs = parameters.map(({ name, value }) => `${name}: ${JSON.stringify(value)}`);
  return pairs.length > 0 ? `${operation}(${pairs.join(', ')})` : operation;
}
