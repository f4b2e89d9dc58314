/** Tells from how long nothing has settled which remedy a replica needs, if any. */
import type { Router } from './router.ts';

/** Time for an ancestor to read the stream of an outrun router before that is dropped. */
const OUTRUN_MS = 300;
/**
 * With more than this unsettled, an outrun router waits longer for that. Logs can deliver the same
 * operations, but at the cost of a trip through the tree for each change of author.
 */
const WORTH_HANDING_UP_BYTES = 32 * 1024;
const HAND_UP_MS = 5000;
/** With a way to the root, things settle in about a second. */
const STUCK_STREAM_MS = 10_000;
/** Longer, so that new routers have had their chance first. */
const STUCK_LOG_MS = 15_000;
/** A long backlog is given up on after this, if at its pace it would take longer than that. */
const PACE_MS = 3000;
const LONG_BACKLOG_RECORDS = 1000;

/** Times how long it takes to settle all that there was when the last such wait ended. */
class Wait {
  forMs = 0;
  #target = 0;

  advance(settled: number, end: number, elapsedMs: number): void {
    this.forMs += elapsedMs;
    if (settled < this.#target) return;
    this.#target = end;
    this.forMs = 0;
  }
}

export interface Progress {
  /** See `Switchboard`. */
  readonly outrun: boolean;
  readonly handedUp: number;
  readonly logSettled: number;
  readonly logEnd: number;
}

export class Watchdog {
  readonly #router: Router;
  readonly #stream = new Wait();
  readonly #log = new Wait();
  #outrun: { forMs: number; end: number; handedUp: boolean } | undefined;

  /** What the log had to deliver when the router started, and how far it has got. */
  readonly #backlog: { readonly from: number; readonly to: number; at: number };

  constructor(router: Router, logSettled: number, logEnd: number) {
    this.#router = router;
    this.#backlog = { from: logSettled, to: logEnd, at: logSettled };
  }

  get needsNewRouter(): boolean {
    const { rooted, stream } = this.#router;
    const outrun = this.#outrun;
    if (outrun) return outrun.forMs >= (outrun.handedUp ? OUTRUN_MS : HAND_UP_MS);
    return rooted && (!stream.floor || this.#stream.forMs >= STUCK_STREAM_MS);
  }

  get logIsStuck(): boolean {
    const [{ from, to, at }, { forMs }] = [this.#backlog, this.#log];
    const long = to - at > LONG_BACKLOG_RECORDS && forMs >= PACE_MS;
    return forMs >= STUCK_LOG_MS || (long && (at - from) / (to - from) < forMs / STUCK_LOG_MS);
  }

  tick(tickMs: number, { outrun, handedUp, logSettled, logEnd }: Progress): void {
    const { rooted, stream } = this.#router;
    this.#stream.advance(rooted ? stream.settled.position : Infinity, stream.end, tickMs);
    this.#backlog.at = logSettled;
    this.#log.advance(logSettled, logEnd, rooted ? tickMs : 0);
    const { forMs, end } = this.#outrun ?? { forMs: 0, end: stream.end };
    const pointless = !stream.floor || stream.unsettledBytes <= WORTH_HANDING_UP_BYTES;
    this.#outrun = outrun
      ? { forMs: forMs + tickMs, end, handedUp: pointless || handedUp >= end }
      : undefined;
  }
}
