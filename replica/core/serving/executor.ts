/** Serves requests: waits for the token, reads, writes, and answers once it is safe to. */
import { MAX_TOKEN_DOTS, type Tokens } from '../causality/token.ts';
import { MAX_OPERATION_BYTES, type Effect } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import type { Outcome, Refusal, RefusalKind, Request, StepResult } from '../requests.ts';
import type { Housekeeping } from '../state/housekeeping.ts';
import type { Kernel } from '../state/kernel.ts';
import { Frontier } from './frontier.ts';
import { isWrite, planWrites, readAll } from './plan.ts';
import type { Waits } from './waits.ts';

/** Longer than the log takes to call a hanging disk a failed one. */
const WRITE_TIMEOUT_MS = 15_000;

type Answer = (outcome: Outcome) => void;

export function refusal(kind: RefusalKind, detail: string): Refusal {
  return { ok: false, kind, detail };
}

export interface ExecutorContext {
  readonly kernel: Kernel;
  readonly tokens: Tokens;
  readonly waits: Waits;
  readonly housekeeping: Housekeeping;
  readonly tokenWaitMs: number;
  /** Why writes are refused, if they are. */
  readOnly(): string | undefined;
}

export class Executor {
  readonly #context: ExecutorContext;
  readonly #kernel: Kernel;
  readonly #frontier: Frontier;
  /** The idempotency keys of writes that are not yet durable, and so not yet in the state. */
  readonly #inFlight = new Map<string, { fingerprint: string; dot: Dot }>();

  constructor(context: ExecutorContext) {
    this.#context = context;
    this.#kernel = context.kernel;
    this.#frontier = new Frontier(context.kernel, context.tokens);
    context.kernel.subscribe({
      applied: ({ origin, effects }) => {
        const last = origin === context.kernel.origin ? effects.at(-1) : undefined;
        if (last?.kind === 'receipt') this.#inFlight.delete(last.key);
      },
    });
  }

  execute(request: Request, answer: Answer): void {
    const { tokens, waits, tokenWaitMs } = this.#context;
    if (request.token === undefined) return this.#run(request, answer);
    const dots = tokens.decode(request.token);
    if (typeof dots === 'string')
      return answer(refusal('bad-token', `the token is no good: ${dots}`));
    if (dots.every((dot) => this.#kernel.state.vector.covers(dot)))
      return this.#run(request, answer);
    // Half of the room, so that clients from elsewhere cannot crowd out the local writes.
    if (waits.fullerThan(0.5))
      return answer(refusal('overloaded', 'too many requests are waiting'));
    waits.untilHeld(dots, tokenWaitMs, (held) => {
      if (held) this.#run(request, answer);
      else answer(refusal('behind', 'this replica has not yet got all that the token covers'));
    });
  }

  #run(request: Request, answer: Answer): void {
    if (request.steps.some(isWrite)) this.#write(request, answer);
    else this.#read(request, answer, true);
  }

  /**
   * When the frontier is too wide for a token, an empty local operation stands in for it. Readers
   * first share one, and only a reader that still finds the frontier too wide makes its own.
   */
  #read(request: Request, answer: Answer, mayShare: boolean): void {
    const { token, size } = this.#frontier.current;
    const read = (): StepResult[] => readAll(request.steps, this.#kernel.state.objects);
    if (size <= MAX_TOKEN_DOTS || this.#obstacle()) {
      return answer({ ok: true, token, results: read(), replayed: false });
    }
    const results = mayShare ? undefined : read();
    const marker = (mayShare && this.#kernel.pending[0]?.operation) || this.#issue([]);
    if (!marker) return this.#read(request, answer, false);
    this.#whenDurable(marker, (durable) => {
      if (!results) return this.#read(request, answer, false);
      const short = durable ? this.#context.tokens.encode([marker]) : token;
      answer({ ok: true, token: short, results, replayed: false });
    });
  }

  #write(request: Request, answer: Answer): void {
    const { idempotency } = request;
    const { key } = idempotency ?? {};
    const receipt = key && (this.#inFlight.get(key) ?? this.#kernel.state.receipts.get(key));
    if (receipt) {
      if (receipt.fingerprint === idempotency?.fingerprint) {
        return this.#replay(request, receipt.dot, answer);
      }
      return answer(refusal('key-reused', 'the idempotency key was used for a different request'));
    }
    const obstacle = this.#obstacle();
    if (obstacle) return answer(obstacle);
    const plan = planWrites(request.steps, this.#kernel);
    if (typeof plan === 'string') {
      const counter = `counter ${JSON.stringify(plan)}`;
      return answer(refusal('out-of-range', `${counter} would pass ±${Number.MAX_SAFE_INTEGER}`));
    }
    const effects: Effect[] = plan.effects;
    if (idempotency) effects.push({ kind: 'receipt', ...idempotency });
    const dot = this.#issue(effects, request);
    if (!dot) {
      const detail = `one request may write ${MAX_OPERATION_BYTES} bytes, keys included`;
      return answer(refusal('too-large', detail));
    }
    if (idempotency) this.#inFlight.set(idempotency.key, { ...idempotency, dot });
    this.#whenDurable(dot, (durable) => {
      if (!durable) return answer(this.#unknownOutcome());
      const token = this.#context.tokens.encode([dot]);
      answer({ ok: true, token, results: plan.results, replayed: false });
    });
  }

  /** The first write's dot need not cover the client's token, so the answer is that of a read. */
  #replay(request: Request, dot: Dot, answer: Answer): void {
    if (this.#context.waits.fullerThan(1)) return answer(this.#unknownOutcome());
    this.#whenDurable(dot, (durable) => {
      if (!durable) return answer(this.#unknownOutcome());
      this.#read(request, (read) => answer(read.ok ? { ...read, replayed: true } : read), true);
    });
  }

  #issue(effects: Effect[], request?: Request): Dot | undefined {
    const succession = this.#context.housekeeping.succession();
    return this.#kernel.issue(
      succession.length > 0 ? [...succession, ...effects] : effects,
      request,
    );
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

  #unknownOutcome(): Refusal {
    const cause = this.#kernel.log.failure?.message ?? 'it took too long';
    return refusal(
      'outcome-unknown',
      `storage did not confirm the write (${cause}), but it may yet take effect`,
    );
  }
}
