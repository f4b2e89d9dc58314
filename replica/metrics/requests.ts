/** HTTP requests, by route template. Routes, methods and status codes are all small, fixed sets. */
import { Distribution, LOCAL_SECONDS, type Instruments, type Series } from './instruments.ts';

interface Tally {
  readonly labels: { readonly route: string; readonly method: string };
  readonly byStatus: Map<number, number>;
  readonly seconds: Distribution;
}

/** A read and a write, each well and badly answered, so that no query is empty before traffic. */
const FROM_THE_START = [
  ['/v1/buckets/{bucket}/registers/{key}', 'GET'],
  ['/v1/buckets/{bucket}/registers/{key}', 'PUT'],
] as const;
const STATUSES_FROM_THE_START = [200, 400, 429, 503];

export class RequestTallies {
  readonly #byRoute = new Map<string, Map<string, Tally>>();

  constructor(instruments: Instruments) {
    for (const [route, method] of FROM_THE_START) {
      const { byStatus } = this.#tally(route, method);
      for (const status of STATUSES_FROM_THE_START) byStatus.set(status, 0);
    }
    const labels = ['route', 'method', 'code'];
    instruments.counter('http_requests_total', 'Requests answered.', () => this.#counts(), labels);
    instruments.histogram('http_request_duration_seconds', 'Time to answer a request.', () =>
      this.#all().map((tally) => [tally.labels, tally.seconds]),
    );
  }

  record(route: string, method: string, status: number, seconds: number): void {
    const tally = this.#tally(route, method);
    tally.byStatus.set(status, (tally.byStatus.get(status) ?? 0) + 1);
    tally.seconds.observe(seconds);
  }

  #tally(route: string, method: string): Tally {
    let byMethod = this.#byRoute.get(route);
    if (!byMethod) this.#byRoute.set(route, (byMethod = new Map<string, Tally>()));
    let tally = byMethod.get(method);
    if (!tally) {
      const seconds = new Distribution(LOCAL_SECONDS);
      byMethod.set(method, (tally = { labels: { route, method }, byStatus: new Map(), seconds }));
    }
    return tally;
  }

  #all(): Tally[] {
    return [...this.#byRoute.values()].flatMap((byMethod) => [...byMethod.values()]);
  }

  #counts(): Series<number> {
    return this.#all().flatMap(({ labels, byStatus }) =>
      Array.from(byStatus, ([status, count]) => [{ ...labels, code: `${status}` }, count] as const),
    );
  }
}
