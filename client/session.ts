/**
 * Carries a client's causal past. Tokens are opaque, and those of concurrent calls do not cover
 * each other, so the past is a set. An answer covers the tokens that its request was sent with.
 */
import { UnavailableError } from './errors.ts';
import type { Failover, Patience, Request } from './failover.ts';
import type { Answer } from './transport.ts';

/** The API's limit for one request. */
const HEADER_TOKENS = 32;
/** Common proxies refuse a header line of 8 KiB. */
const HEADER_LENGTH = 7000;

export class Session {
  readonly failover: Failover;
  private readonly tokens = new Set<string>();
  private folding: Promise<string[]> | undefined;

  constructor(failover: Failover) {
    this.failover = failover;
  }

  export(): string {
    return [...this.tokens].join(',');
  }

  import(list: string): void {
    const tokens = list.split(',').flatMap((token) => token.trim() || []);
    if (tokens.some((token) => !/^[!-~]+$/.test(token))) {
      throw new TypeError('a causal token holds only visible ASCII characters');
    }
    for (const token of tokens) this.tokens.add(token);
  }

  reset(): void {
    this.tokens.clear();
  }

  async call(request: Request, patience: Patience): Promise<Answer> {
    return this.exchange(request, await this.cover(patience), patience);
  }

  /** Tokens that fit one header, and cover everything seen before this call. */
  async cover(patience: Patience): Promise<string[]> {
    patience.signal?.throwIfAborted();
    // A fold that is under way began too early to cover this call, but it shortens the list.
    if (this.folding && !fits([...this.tokens])) {
      await within(
        patience,
        this.folding.catch(() => undefined),
      );
    }
    const tokens = [...this.tokens];
    if (fits(tokens)) return tokens;
    this.folding ??= this.fold(tokens).finally(() => (this.folding = undefined));
    return within(patience, this.folding);
  }

  /** Trades many tokens for few, by empty batches. Calls share it, so none of them can abort it. */
  private async fold(tokens: string[]): Promise<string[]> {
    const patience = this.failover.patience();
    const request = { method: 'POST', path: '/v1/batch', body: '{"steps":[]}' } as const;
    const rest = [...tokens];
    while (!fits(rest)) {
      let count = Math.min(rest.length, HEADER_TOKENS);
      while (!fits(rest.slice(0, count))) count--;
      rest.push(tokenOf(await this.exchange(request, rest.splice(0, count), patience)));
    }
    return rest;
  }

  private async exchange(request: Request, tokens: string[], time: Patience): Promise<Answer> {
    const answer = await this.failover.call({ ...request, tokens }, time);
    for (const token of tokens) this.tokens.delete(token);
    this.tokens.add(tokenOf(answer));
    return answer;
  }
}

function tokenOf({ response }: Answer): string {
  return response.headers['causal-token'] as string;
}

/** Any two tokens fit, so that folding always makes progress. */
function fits(tokens: readonly string[]): boolean {
  if (tokens.length <= 2) return true;
  return tokens.length <= HEADER_TOKENS && tokens.join(',').length <= HEADER_LENGTH;
}

/** Waits for shared work, but no longer than this call may. */
function within<Result>(patience: Patience, work: Promise<Result>): Promise<Result> {
  const { signal, timeoutMs, deadlineMs } = patience;
  return new Promise((resolve, reject) => {
    const forget = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', giveUp);
    };
    const giveUp = (): void => {
      forget();
      const cause = new Error("no replica has caught up with this client's causal tokens");
      reject(signal?.aborted ? signal.reason : new UnavailableError(timeoutMs, cause));
    };
    const timer = setTimeout(giveUp, Math.max(0, deadlineMs - performance.now()));
    signal?.addEventListener('abort', giveUp);
    work.finally(forget).then(resolve, reject);
  });
}
