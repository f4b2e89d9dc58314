/**
 * How far a router has read each neighbour's stream. That outlives the neighbour, and is what lets
 * the path counters on a barrier (§6.1) say what a dead replica had, and had not, sent this way.
 */
import type { Hop } from './frame.ts';

const MAX_READINGS = 1024;
const MAX_PATH_IDS = 4;

export interface Reading {
  /** The last position that has been taken in. */
  position: number;
  /** The ids that the writer gave to its last few paths here. */
  pathIds: readonly number[];
  readonly below: boolean;
  /** Whether more is coming straight from the writer. */
  flowing: boolean;
}

/** An entry before which nothing is missing on the path from one of its hops. */
export interface Next {
  readonly reading: Reading;
  readonly position: number;
  /** Whether its own operation is missing. */
  readonly missing: boolean;
}

export class Readings {
  readonly #byStream = new Map<string, Reading>();

  of(stream: string, below: boolean): Reading {
    const known = this.#byStream.get(stream);
    const reading =
      known?.below === below ? known : { position: 0, pathIds: [], below, flowing: false };
    this.#byStream.delete(stream);
    this.#byStream.set(stream, reading);
    const [oldest] = this.#byStream.keys();
    if (oldest && this.#byStream.size > MAX_READINGS) this.#byStream.delete(oldest);
    return reading;
  }

  /** What was read through a narrower filter proves nothing. Paths from below have no filter. */
  forgetAllButBelow(): void {
    for (const [stream, { below }] of this.#byStream) if (!below) this.#byStream.delete(stream);
  }

  /** Finds a hop whose counters show that all before the entry is here. */
  next(trail: readonly Hop[]): Next | undefined {
    let found: Next | undefined;
    for (const { stream, position, counters } of trail) {
      const reading = this.#byStream.get(stream);
      if (!reading) continue;
      if (reading.position >= position) return { reading, position, missing: false };
      const counter = counters.find(({ path }) => reading.pathIds.includes(path));
      if (!counter || reading.position < Math.max(1, position - counter.gap)) continue;
      if (!found || !counter.carries) found = { reading, position, missing: counter.carries };
    }
    return found;
  }
}

export function notePath(reading: Reading, id: number): void {
  reading.pathIds = [...reading.pathIds.slice(1 - MAX_PATH_IDS), id];
  reading.flowing = true;
}
