/** What an experiment saw of a real group, from outside. Times count from the scenario's start. */

/** A watch stream showed a write. Housekeeping does not show, so sequences have gaps. */
export interface Change {
  readonly atMs: number;
  readonly origin: string;
  readonly sequence: number;
  readonly payloadBytes: number;
  /** The number of the experiment's own write, if this is one. */
  readonly probe?: number;
}

/**
 * A watch stream began, or went on after a reset. `shows` is exact for the origins that it names.
 * Of any other, the replica has either nothing, or all up to where that origin was retired.
 */
export interface Jump {
  readonly atMs: number;
  readonly shows: Readonly<Record<string, number>>;
}

/** One life of one replica. Its entries are in the order of its log, and begin with a jump. */
export interface Run {
  readonly origin: string;
  readonly name: string;
  readonly entries: (Change | Jump)[];
}

/** The probes that a replica held when it was read at the end. */
export interface Reading {
  readonly origin: string;
  readonly probes: readonly number[];
}

export interface History {
  readonly runs: readonly Run[];
  /** The group may go on writing. A write that first shows later is not judged, unless a probe. */
  readonly durationMs: number;
  readonly acknowledged: readonly { probe: number; name: string }[];
  /** Empty unless the group was whole and connected at the end. */
  readonly readings: readonly Reading[];
}

export function isJump(entry: Change | Jump): entry is Jump {
  return 'shows' in entry;
}
