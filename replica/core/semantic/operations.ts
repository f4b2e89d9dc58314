/**
 * Serves an application's operations: EXECUTE_LOCAL of Algorithm 1, queries, and the model itself.
 *
 * The model is a register of the store, so it survives a restart and reaches a joiner with the
 * state. Only an invocation's origin consults it: the others follow what the invocation names.
 */
import type { Cell } from '../crdt/cells.ts';
import type { Dot } from '../events.ts';
import type { OperationStore, Outcome, Refusal, Request } from '../requests.ts';
import { refusal } from '../requests.ts';
import type { Executor } from '../serving/executor.ts';
import type { Plan } from '../serving/plan.ts';
import type { Kernel } from '../state/kernel.ts';
import { MODEL_PATH } from './contents.ts';
import { disputedIn, modelsIn, unionOf, type Model } from './declarations.ts';
import { findExecuted, firstExecuted } from './executed.ts';
import type { Declaration, Found, Invocation, Need, Query } from './model.ts';
import type { Stability } from './stability.ts';

export class Operations implements OperationStore {
  readonly #kernel: Kernel;
  readonly #executor: Executor;
  readonly #stability: Stability | undefined;
  #parsed: { cells: readonly Cell[]; model: Model } | undefined;
  /** This run's latest write to the model, which may have yet to become durable. */
  #declared: Model = [];

  /** Without `stability`, invocations name no dependencies: that makes the baselines. */
  constructor(kernel: Kernel, executor: Executor, stability: Stability | undefined) {
    this.#kernel = kernel;
    this.#executor = executor;
    this.#stability = stability;
  }

  get model(): Model | undefined {
    const cells = this.#kernel.state.objects.cells(MODEL_PATH);
    if (cells.length === 0) return undefined;
    if (cells !== this.#parsed?.cells) this.#parsed = { cells, model: unionOf(modelsIn(cells)) };
    return this.#parsed.model;
  }

  declare(given: Model, done: (outcome: Outcome) => void): void {
    const { model } = this;
    const known = unionOf([model ?? [], this.#declared]);
    const disputed = disputedIn([known, given]);
    if (disputed !== undefined) {
      const detail = `the group has another ${disputed}: operations can be added, but not changed`;
      return done(refusal('already-declared', detail));
    }
    const union = unionOf([known, given]);
    if (union.length === model?.length) {
      return done({ ok: true, token: '', results: [], replayed: true });
    }
    this.#executor.commit({ steps: [] }, () => this.#planModel(union), done);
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

  #planModel(model: Model): Plan {
    this.#declared = model;
    const [path, value] = [MODEL_PATH, JSON.stringify(model)];
    const observed = this.#kernel.state.objects.cells(path);
    return { effects: [{ kind: 'put', path, observed, value }], results: [] };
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

function wantedBy({ parameters }: Invocation, { operation, match = {} }: Need): Invocation {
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
