/** Rebuilds a replica's state and log index from what its disk holds. */
import { mapOf } from '../causality/vector.ts';
import { MalformedError } from '../codec/bytes.ts';
import { decodeOperation, relayOf } from '../crdt/operation.ts';
import { LogIndex } from '../log/log-index.ts';
import type { RecoverySink } from '../ports.ts';
import { Merge } from './merge.ts';
import { State } from './state.ts';

export interface Restored {
  readonly state: State;
  readonly index: LogIndex;
  readonly snapshot: {
    readonly position: number;
    readonly sizeBytes: number;
    readonly logBytesSince: number;
  };
}

export class Recovery implements RecoverySink {
  readonly #nowMs: number;
  readonly #snapshot = new Merge(new State());
  #snapshotBytes = 0;
  #logBytesSince = 0;
  #index: LogIndex | undefined;
  /** For each origin, the unbroken run of sequences with which the log ends. */
  readonly #runs = new Map<string, { from: number; to: number }>();

  constructor(nowMs: number) {
    this.#nowMs = nowMs;
  }

  snapshotChunk(chunk: Buffer): void {
    this.#snapshot.feed(chunk, this.#nowMs);
    this.#snapshotBytes += chunk.length;
    const { complete, header, result } = this.#snapshot;
    if (!complete) return;
    result.part = header?.part;
    result.gap = header?.gap;
    result.authored = header?.authored && mapOf(header.authored);
  }

  record(position: number, bytes: Buffer): void {
    const state = this.#snapshot.result;
    const operation = decodeOperation(bytes);
    const { origin, sequence } = operation;
    if (!state.vector.covers(operation)) {
      if (relayOf(operation) ? !state.part : !state.expects(operation)) {
        throw new MalformedError(`log record ${position} does not follow the snapshot`);
      }
      state.apply(operation, this.#nowMs);
      this.#logBytesSince += bytes.length;
    }
    (this.#index ??= new LogIndex(position)).add(operation, bytes.length, this.#nowMs);
    const run = this.#runs.get(origin);
    if (run?.to === sequence - 1) run.to = sequence;
    else this.#runs.set(origin, { from: sequence, to: sequence });
  }

  /** `end` is where the log goes on. A replica that lost files must catch up again. */
  finish(end: number, damaged: boolean): Restored {
    const { result: state, header, complete } = this.#snapshot;
    if (header && !complete) throw new MalformedError('the snapshot ends early');
    const index = this.#index ?? new LogIndex(end);
    if (index.end !== end) throw new MalformedError('the log does not reach its stated end');
    for (const { origin, sequence } of state.vector.entries()) {
      const run = this.#runs.get(origin);
      index.raiseFloor(origin, run?.to === sequence ? run.from - 1 : sequence);
    }
    if (damaged) state.caughtUp = false;
    const snapshot = {
      position: header?.position ?? 0,
      sizeBytes: this.#snapshotBytes,
      logBytesSince: this.#logBytesSince,
    };
    return { state, index, snapshot };
  }
}
