/** Where one call may go once a partial replica has said that it does not hold a bucket. */
import { RefusedError } from './errors.ts';
import type { ClientOptions } from './types.ts';

const MAX_HOLDERS = 8;

export class Detour {
  private readonly bases: readonly URL[];
  private readonly trusts: NonNullable<ClientOptions['trustHolder']>;
  private readonly holders: URL[] = [];
  private readonly lacking = new Set<URL>();

  constructor(bases: readonly URL[], trusts: ClientOptions['trustHolder']) {
    this.bases = bases;
    this.trusts = trusts ?? ((): boolean => true);
  }

  /** Whether the error is such an answer. Its holders are then tried first. */
  learn(from: URL, error: Error): boolean {
    if (!(error instanceof RefusedError) || error.code !== 'not-held') return false;
    this.lacking.add(from);
    for (const { url: text } of error.holders) {
      const url = URL.canParse(text) ? new URL(text) : undefined;
      if (!url || this.holders.length === MAX_HOLDERS) continue;
      const same = ({ href }: URL): boolean => href === url.href;
      const given = this.bases.find(same);
      if (this.holders.some(same) || !(given ?? this.isSafe(from, url))) continue;
      this.holders.push(given ?? url);
    }
    return true;
  }

  /** The holders and then `others`, without those that lack a bucket. */
  route(others: readonly URL[]): URL[] {
    return [...this.holders, ...others].filter((url) => !this.lacking.has(url));
  }

  /** The bearer token goes along, so a call never moves from TLS to plain text. */
  private isSafe(from: URL, to: URL): boolean {
    return (to.protocol === 'https:' || to.protocol === from.protocol) && this.trusts(to);
  }
}
