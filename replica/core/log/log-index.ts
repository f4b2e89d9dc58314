/**
 * What the log holds, without the records: for each page of records, the highest sequence of each
 * origin. That is enough to place a cursor from a peer's vector, and to collect by age and size.
 */
import type { Dot } from '../events.ts';

const PAGE_RECORDS = 1024;
const PAGE_BYTES = 256 * 1024;

interface Page {
  readonly start: number;
  readonly highest: Map<string, number>;
  end: number;
  sizeBytes: number;
  writtenAtMs: number;
}

export class LogIndex {
  first: number;
  end: number;
  sizeBytes = 0;
  /**
   * Covers every operation that the replica holds but its log does not: the collected ones, and
   * those that came as state. A peer below the floor cannot be served from the log.
   */
  readonly #floor = new Map<string, number>();
  readonly #pages: Page[] = [];
  #open: Page | undefined;

  constructor(first: number) {
    this.first = this.end = first;
  }

  add(dot: Dot, sizeBytes: number, nowMs: number): void {
    let page = this.#open;
    if (!page) {
      page = { start: this.end, highest: new Map(), end: 0, sizeBytes: 0, writtenAtMs: 0 };
      this.#pages.push((this.#open = page));
    }
    page.highest.set(dot.origin, dot.sequence);
    page.end = ++this.end;
    page.sizeBytes += sizeBytes;
    page.writtenAtMs = nowMs;
    this.sizeBytes += sizeBytes;
    if (page.end - page.start >= PAGE_RECORDS || page.sizeBytes >= PAGE_BYTES) this.closePage();
  }

  /** Lets the latest records age even while more trickle in. */
  closePage(): void {
    this.#open = undefined;
  }

  raiseFloor(origin: string, sequence: number): void {
    if (sequence > (this.#floor.get(origin) ?? 0)) this.#floor.set(origin, sequence);
  }

  /** A position before which `held` covers everything, or `undefined` if it is below the floor. */
  seek(held: ReadonlyMap<string, number>): number | undefined {
    if (exceeds(this.#floor, held)) return undefined;
    return this.#pages.find((page) => exceeds(page.highest, held))?.start ?? this.end;
  }

  /** A position at or shortly before which the operation's record is, if the log has it. */
  near({ origin, sequence }: Dot): number | undefined {
    return this.#pages.find((page) => (page.highest.get(origin) ?? 0) >= sequence)?.start;
  }

  /** Drops pages from the front for as long as `mayGo` says so. */
  dropWhile(mayGo: (page: Readonly<Page>) => boolean): void {
    for (let page = this.#pages[0]; page && mayGo(page); page = this.#pages[0]) {
      for (const [origin, sequence] of page.highest) this.raiseFloor(origin, sequence);
      this.#pages.shift();
      this.first = page.end;
      this.sizeBytes -= page.sizeBytes;
      if (page === this.#open) this.closePage();
    }
  }
}

function exceeds(a: ReadonlyMap<string, number>, b: ReadonlyMap<string, number>): boolean {
  for (const [origin, sequence] of a) if (sequence > (b.get(origin) ?? 0)) return true;
  return false;
}
