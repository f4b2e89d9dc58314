/** Chooses a replica for each attempt, and decides whether another attempt is safe. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Detour } from './detour.ts';
import { CausewayError, OutcomeUnknownError, UnavailableError } from './errors.ts';
import { Transport, type Answer, type Delivery } from './transport.ts';
import type { CallOptions, ClientOptions } from './types.ts';
import { judge, type Failure } from './verdict.ts';

export interface Request {
  readonly method: 'GET' | 'PUT' | 'POST' | 'DELETE';
  readonly path: string;
  readonly body?: string;
  readonly tokens?: readonly string[];
  /** `once` marks a write that would count twice if two replicas took it. */
  readonly write?: { readonly idempotencyKey: string; readonly once: boolean };
  readonly streaming?: boolean;
}

/** How long a call may go on. */
export interface Patience {
  readonly timeoutMs: number;
  readonly deadlineMs: number;
  readonly signal: AbortSignal | undefined;
}

/** The first attempt of a call that may have written. */
interface Doubt {
  readonly base: URL;
  readonly replica: string | undefined;
  readonly cause: Error;
}

const FIRST_BACKOFF_MS = 25;
const LONGEST_BACKOFF_MS = 1000;

export class Failover {
  private readonly options: ClientOptions;
  private readonly bases: readonly [URL, ...URL[]];
  private readonly transport: Transport;
  private readonly attemptTimeoutMs: number;
  private preferred: URL;
  private closed = false;

  constructor(options: ClientOptions) {
    const [first, ...rest] = [options.replicas].flat().map(parseBase);
    if (first === undefined) throw new TypeError('replicas must hold at least one URL');
    this.options = options;
    this.bases = [first, ...rest];
    this.preferred = first;
    this.attemptTimeoutMs = duration('attemptTimeoutMs', options.attemptTimeoutMs ?? 10_000);
    this.transport = new Transport(options.ca);
  }

  patience({ signal, timeoutMs: given }: CallOptions = {}): Patience {
    const timeoutMs = duration('timeoutMs', given ?? this.options.timeoutMs ?? 30_000);
    return { timeoutMs, deadlineMs: performance.now() + timeoutMs, signal };
  }

  async call(request: Request, patience: Patience): Promise<Answer> {
    const { write } = request;
    const schedule = new Schedule();
    const detour = new Detour(this.bases, this.options.trustHolder);
    let base = this.preferred;
    let doubt: Doubt | undefined;
    for (;;) {
      patience.signal?.throwIfAborted();
      if (this.closed) throw conclude(request, doubt, new CausewayError('the client is closed'));
      const delivery = await this.attempt(base, request, patience, doubt);
      const verdict = judge(base.origin, delivery, request.tokens !== undefined);
      if (!('error' in verdict)) return verdict;
      patience.signal?.throwIfAborted();

      if (write && verdict.ambiguous) {
        doubt ??= { base, replica: delivery.replica, cause: verdict.error };
      }
      // A replica that lacks one bucket is still the best for the others, so it stays preferred.
      const moved = detour.learn(base, verdict.error);
      const pinned = write?.once ? doubt : undefined;
      const others = detour.route(this.after(base));
      if (moved ? pinned || others.length === 0 : verdict.final) {
        throw conclude(request, doubt, verdict.error);
      }
      if (!moved && this.preferred === base) this.preferred = this.after(base)[0] ?? base;
      schedule.failed(base, verdict);

      const next = schedule.soonest(pinned ? sameReplica(pinned) : others);
      if (next === undefined || next.atMs >= patience.deadlineMs) {
        throw conclude(request, doubt, new UnavailableError(patience.timeoutMs, verdict.error));
      }
      await pause(next.atMs - performance.now(), patience.signal);
      base = next.base;
    }
  }

  /** Moves on from the present replica, whose stream has failed. */
  rotate(): void {
    this.preferred = this.after(this.preferred)[0] ?? this.preferred;
  }

  close(): void {
    this.closed = true;
    this.transport.close();
  }

  /** All addresses in turn, ending with this one. */
  private after(base: URL): URL[] {
    const cut = this.bases.indexOf(base) + 1;
    return [...this.bases.slice(cut), ...this.bases.slice(0, cut)];
  }

  private attempt(base: URL, request: Request, time: Patience, doubt?: Doubt): Promise<Delivery> {
    const { method, path, body, tokens = [], write, streaming = false } = request;
    const { bearerToken } = this.options;
    const bearer = typeof bearerToken === 'function' ? bearerToken() : bearerToken;
    const headers = {
      ...(bearer && { authorization: `Bearer ${bearer.trim()}` }),
      ...(tokens.length > 0 && { 'causal-token': tokens.join(',') }),
      ...(write && { 'idempotency-key': write.idempotencyKey }),
    };
    const accept = write?.once
      ? (replica: string | undefined) => doubt === undefined || replica === doubt.replica
      : undefined;
    // A silent replica must not use up the time in which another could have answered.
    const shareMs = time.timeoutMs / Math.min(this.bases.length, 3);
    const leftMs = Math.max(1, time.deadlineMs - performance.now());
    const timeoutMs = Math.min(this.attemptTimeoutMs, shareMs, leftMs);
    const { signal } = time;
    const attempt = { base, method, path, headers, body, timeoutMs, signal, accept, streaming };
    return this.transport.deliver(attempt);
  }
}

/** Behind a proxy that hides the replica's name, no retry is sure to reach the same one. */
function sameReplica({ base, replica }: Doubt): URL[] {
  return replica === undefined ? [] : [base];
}

/** No later refusal can undo the doubt about an earlier attempt. */
function conclude({ write }: Request, doubt: Doubt | undefined, otherwise: Error): Error {
  if (!write || !doubt) return otherwise;
  const replica = doubt.replica && decodeURIComponent(doubt.replica);
  return new OutcomeUnknownError(doubt.base.origin, replica, write.idempotencyKey, doubt.cause);
}

/** When each address that has failed during one call may be tried again. */
class Schedule {
  private readonly entries = new Map<URL, { failures: number; atMs: number }>();

  failed(base: URL, { retryAfterMs }: Failure): void {
    const failures = this.entries.get(base)?.failures ?? 0;
    const atMs = performance.now() + retryAfterMs + backoffMs(failures);
    this.entries.set(base, { failures: failures + 1, atMs });
  }

  soonest(candidates: readonly URL[]): { base: URL; atMs: number } | undefined {
    const nowMs = performance.now();
    return candidates
      .map((base) => ({ base, atMs: Math.max(nowMs, this.entries.get(base)?.atMs ?? 0) }))
      .sort((left, right) => left.atMs - right.atMs)[0];
  }
}

/** Jittered, so that clients that failed together do not return together. */
export function backoffMs(failures: number): number {
  return Math.min(LONGEST_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** failures) * (1 - Math.random() / 2);
}

/** Rejects with the signal's own reason, as `fetch` does. */
export async function pause(delayMs: number, signal: AbortSignal | undefined): Promise<void> {
  if (delayMs > 0) await sleep(delayMs, undefined, { signal }).catch(() => undefined);
  signal?.throwIfAborted();
}

function parseBase(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  throw new TypeError(`replicas: "${text}" is not a URL that starts with http:// or https://`);
}

/** Beyond the upper bound, Node's timers fire at once. */
function duration(name: string, valueMs: number): number {
  if (valueMs > 0 && valueMs < 2 ** 31) return valueMs;
  throw new TypeError(`${name} must be above 0 and below 2^31, not ${valueMs}`);
}
