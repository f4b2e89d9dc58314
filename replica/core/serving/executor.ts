/** Serves requests: waits for the token, reads, writes, and answers once it is safe to. */
import { MAX_TOKEN_DOTS, type Tokens } from '../causality/token.ts';
import { MAX_OPERATION_BYTES, type Effect } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import { refusal, type Outcome, type Refusal, type Request } from '../requests.ts';
import type { Scope } from '../role.ts';
import type { Kernel } from '../state/kernel.ts';
import { isWrite, planWrites, readAll, type Plan } from './plan.ts';
import type { Waits } from './waits.ts';

/** Longer than the log takes to call a hanging disk a failed one. */
const WRITE_TIMEOUT_MS = 15_000;

type Answer = (outcome: Outcome) => void;

export interface ExecutorContext {
  readonly kernel: Kernel;
  readonly tokens: Tokens;
  readonly waits: Waits;
  readonly scope: Scope;
  readonly tokenWaitMs: number;
  /** Why writes are refused, if they are. */
  readOnly(): string | undefined;
}

export class Executor {
  readonly #context: ExecutorContext;
  readonly #kernel: Kernel;
  /** The idempotency keys of writes that are not yet durable, and so not yet in the state. */
  readonly #inFlight = new Map<string, { fingerprint: string; dot: Dot }>();

  constructor(context: ExecutorContext) {
    this.#context = context;
    this.#kernel = context.kernel;
    context.kernel.subscribe({
      applied: ({ origin, effects }) => {
        const last = origin === context.kernel.origin ? effects.at(-1) : undefined;
        if (last?.kind === 'receipt') this.#inFlight.delete(last.key);
      },
    });
  }

  execute(request: Request, answer: Answer): void {
    const { tokens, waits, scope, tokenWaitMs } = this.#context;
    const past = request.token === undefined ? [] : tokens.decode(request.token);
    if (typeof past === 'string')
      return answer(refusal('bad-token', `the token is no good: ${past}`));
    if (past.every((dot) => this.#kernel.state.vector.covers(dot)))
      return this.#run(request, past, answer);
    const misdirected = scope.misdirected?.(request.steps);
    if (misdirected) return answer(misdirected);
    // Half of the room, so that clients from elsewhere cannot crowd out the local writes.
    if (waits.fullerThan(0.5))
      return answer(refusal('overloaded', 'too many requests are waiting'));
    scope.expedite?.(past);
    waits.untilHeld(past, tokenWaitMs, (held) => {
      if (held) this.#run(request, past, answer);
      else answer(refusal('behind', 'this replica has not yet got all that the token covers'));
    });
  }

  /** A write that is not made of steps. `planner` is asked only if the write is to be made. */
  commit(request: Request, planner: () => Plan | Refusal, answer: Answer): void {
    this.#write(request, [], answer, planner);
  }

  #run(request: Request, past: readonly Dot[], answer: Answer): void {
    if (request.steps.some(isWrite)) this.#write(request, past, answer);
    else this.#read(request, past, answer, true);
  }

  /**
   * When a token would have too many dots, an empty local operation stands in for them. Readers
   * first share one, and only a reader whose token is still too long then makes its own.
   */
  #read(request: Request, past: readonly Dot[], answer: Answer, mayShare: boolean): void {
    const { scope, tokens } = this.#context;
    const misdirected = scope.misdirected?.(request.steps);
    if (misdirected) return answer(misdirected);
    const { token, size } = scope.tokenFor(request.steps, past);
    const tooLong = size > MAX_TOKEN_DOTS && !this.#obstacle();
    const shared =
      tooLong && mayShare && (this.#kernel.pending[0]?.operation ?? this.#kernel.issue([]));
    if (shared) return this.#whenDurable(shared, () => this.#read(request, past, answer, false));

    const results = readAll(request.steps, this.#kernel.state.objects);
    if (!Array.isArray(results)) return answer(results);
    const own = tooLong && this.#kernel.issue([]);
    if (!own) return answer({ ok: true, token, results, replayed: false });
    this.#whenDurable(own, (durable) => {
      answer({ ok: true, token: durable ? tokens.encode([own]) : token, results, replayed: false });
    });
  }

  #write(
    request: Request,
    past: readonly Dot[],
    answer: Answer,
    planner?: () => Plan | Refusal,
  ): void {
    const { idempotency, steps } = request;
    const misdirected = this.#context.scope.misdirected?.(steps);
    if (misdirected) return answer(misdirected);
    const { key } = idempotency ?? {};
    const receipt = key && (this.#inFlight.get(key) ?? this.#kernel.state.receipts.get(key));
    if (receipt) {
      if (receipt.fingerprint === idempotency?.fingerprint)
        return this.#replay(request, past, receipt.dot, answer);
      return answer(refusal('key-reused', 'the idempotency key was used for a different request'));
    }
    const plan = this.#obstacle() ?? planner?.() ?? planWrites(steps, this.#kernel);
    if ('ok' in plan) return answer(plan);
    const effects: Effect[] = plan.effects;
    if (idempotency) effects.push({ kind: 'receipt', ...idempotency });
    const dot = this.#kernel.issue(effects, request);
    if (!dot) {
      const detail = `one request may write ${MAX_OPERATION_BYTES} bytes, keys included`;
      return answer(refusal('too-large', detail));
    }
    if (idempotency) this.#inFlight.set(idempotency.key, { ...idempotency, dot });
    this.#whenSafe(dot, answer, () => {
      const token = this.#context.tokens.encode([dot]);
      answer({ ok: true, token, results: plan.results, replayed: false });
    });
  }

  /** The first write's dot need not cover the client's token, so the answer is that of a read. */
  #replay(request: Request, past: readonly Dot[], dot: Dot, answer: Answer): void {
    if (this.#context.waits.fullerThan(1))
      return answer(unknownOutcome('too many requests are waiting'));
    this.#whenSafe(dot, answer, () => {
      const replayed: Answer = (read) =>
        answer(read.ok ? { ...read, replayed: true } : unknownOutcome(read.detail));
      this.#read(request, [...past, dot], replayed, true);
    });
  }

  #whenSafe(dot: Dot, answer: Answer, acknowledge: () => void): void {
    const { whenStable } = this.#context.scope;
    this.#whenDurable(dot, (durable) => {
      if (!durable) {
        const cause = this.#kernel.log.failure?.message ?? 'it took too long';
        return answer(unknownOutcome(`storage did not confirm the write (${cause})`));
      }
      if (!whenStable) return acknowledge();
      whenStable(dot, (stable) => {
        if (stable) acknowledge();
        else answer(unknownOutcome('too few full replicas confirmed the write in time'));
      });
    });
  }

  #whenDurable(dot: Dot, done: (durable: boolean) => void): void {
    const durable = (): boolean => this.#kernel.state.vector.covers(dot);
    const settled = (): boolean => durable() || this.#kernel.log.failure !== undefined;
    this.#context.waits.until(settled, WRITE_TIMEOUT_MS, () => done(durable()));
  }

  #obstacle(): Refusal | undefined {
    const reason = this.#context.readOnly();
    if (reason !== undefined) return refusal('read-only', reason);
    const busy = this.#kernel.log.congested || this.#context.waits.fullerThan(1);
    return busy ? refusal('overloaded', 'too many writes are waiting for storage') : undefined;
  }
}

function unknownOutcome(cause: string): Refusal {
  return refusal('outcome-unknown', `${cause}, but it may yet take effect`);
}
