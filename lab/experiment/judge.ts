/**
 * Tells the checker what watch streams prove, and no more.
 *
 * Invariant: the checker is told that a replica shows a write only if a correct replica must show
 * it by then. So each causal past is a lower bound, and a violation of it is a real one.
 * - A write's past is what its origin's stream showed before it. Where that stream missed the
 *   write, its past is only the origin's earlier writes.
 * - Writes that were waiting for the disk are streamed after a jump, though made before it. So a
 *   jump counts only from the next remote write on.
 * - A jump leaves retired origins out. Those are *unknown* until the stream shows one of their
 *   writes, and meanwhile the replica is given the benefit of the doubt.
 */
import type { Step } from '../../replica/core/requests.ts';
import { Checker } from '../checker/checker.ts';
import type { FinalState, OperationId, Violation } from '../checker/history.ts';
import { isJump, type History, type Run } from './history.ts';
import { probeAddress } from './probes.ts';
import { Writes, type Write } from './writes.ts';

export interface Verdict {
  readonly violations: number;
  readonly firstViolations: Violation[];
  /** Whether the replicas that were read hold the same writes, and the values that they mean. */
  readonly converged: boolean;
}

/** The last rank of each author. */
type Ranks = number[];

interface Reader {
  readonly run: Run;
  readonly author: number;
  /** Names the run in the checker's findings. */
  readonly label: string;
  readonly shown: Ranks;
  unknown: Set<number>;
  jump: Map<number, number> | undefined;
  position: number;
}

/** Makes the writes whose past is not known. It never shows anything. */
const STRANGER = 'stranger';
const MAX_REPORTED = 20;

export function judge(history: History): Verdict {
  const trial = new Trial(history);
  trial.replay();
  const converged = history.readings.length > 0 && trial.finish();
  const lost = lostProbes(history);
  return {
    violations: trial.checker.violationCount + lost.length,
    firstViolations: [...trial.checker.violations, ...lost].slice(0, MAX_REPORTED),
    converged: converged && lost.length === 0,
  };
}

/** A replica comes back on its volume, so it must hold what any of its runs acknowledged. */
function lostProbes({ runs, readings, acknowledged }: History): Violation[] {
  const nameOf = (origin: string): unknown => runs.find((run) => run.origin === origin)?.name;
  const held = new Map(readings.map(({ origin, probes }) => [nameOf(origin), new Set(probes)]));
  return acknowledged
    .filter(({ probe, name }) => held.get(name)?.has(probe) === false)
    .map(({ probe, name }) => ({
      kind: 'lost-write',
      detail: `${name} acknowledged probe ${probe}, and does not hold it`,
    }));
}

class Trial {
  readonly checker = new Checker();
  readonly #history: History;
  readonly #writes: Writes;
  readonly #readers: Reader[];
  /** The past of each write that the checker has been told of, by author and then by rank. */
  readonly #pasts: Ranks[][];

  constructor(history: History) {
    this.#history = history;
    this.#writes = new Writes(history);
    this.#pasts = history.runs.map(() => []);
    this.#readers = history.runs.map((run, author) => ({
      run,
      author,
      label: `${run.name}/${run.origin}`,
      shown: history.runs.map(() => 0),
      unknown: new Set(),
      jump: undefined,
      position: 0,
    }));
    for (const run of [STRANGER, ...this.#readers.map(({ label }) => label)]) {
      this.checker.record({ type: 'started', run, volume: run, shows: new Map() });
    }
    for (const { author } of this.#readers) this.#makeUnwitnessed(author);
  }

  /** Interleaves the streams so that each write is made before it is shown. */
  replay(): void {
    for (;;) {
      const before = this.#readers.reduce((sum, { position }) => sum + position, 0);
      const [awaited] = this.#readers.flatMap((reader) => this.#advance(reader) ?? []);
      if (!awaited) return;
      if (before < this.#readers.reduce((sum, { position }) => sum + position, 0)) continue;
      // The streams wait for each other, so their orders conflict. The checker will say where.
      const next = this.#writes.at(awaited.author, this.#made(awaited.author) + 1);
      if (next) this.#make(next, undefined);
    }
  }

  finish(): boolean {
    const readings = new Map(this.#history.readings.map((it) => [it.origin, it.probes]));
    const last = this.#readers.filter(({ run }) => readings.has(run.origin));
    const ended = this.#readers.filter((reader) => !last.includes(reader));
    for (const run of [STRANGER, ...ended.map(({ label }) => label)]) {
      this.checker.record({ type: 'stopped', run });
    }
    for (const reader of last) this.#land(reader);
    const all = this.#readers.map((_, at) => Math.max(...last.map(({ shown }) => shown[at] ?? 0)));
    for (const reader of last) {
      const level = all.every((rank, at) => reader.unknown.has(at) || reader.shown[at] === rank);
      if (level) this.#presume(reader, all);
    }
    // A probe counts only where the streams tell whether the replicas ought to hold it.
    const isDecided = ({ author, rank }: Write): boolean =>
      rank <= (all[author] ?? 0) || last.some(({ unknown }) => !unknown.has(author));
    const decided = this.#writes.byAuthor.flat().filter(isDecided);
    const counted = new Set(decided.map(({ first }) => first.probe));
    return this.checker.finish(
      last.map(({ label, run }) => {
        const probes = readings.get(run.origin)?.filter((probe) => counted.has(probe));
        return finalState(label, probes ?? []);
      }),
    );
  }

  /** Reads on until the stream ends, or shows a write that is yet to be made, which it returns. */
  #advance(reader: Reader): Write | undefined {
    for (let entry; (entry = reader.run.entries[reader.position]); reader.position++) {
      if (isJump(entry)) {
        reader.jump = this.#writes.ranksOf(entry.shows);
        continue;
      }
      const write = this.#writes.find(entry);
      const awaited = write && this.#firstUnmade(reader, write);
      if (awaited) return awaited;
      if (write?.author === reader.author) this.#showOwn(reader, write);
      else if (write) this.#showRemote(reader, write);
    }
    return undefined;
  }

  #firstUnmade(reader: Reader, { author, rank }: Write): Write | undefined {
    const needed: [number, number][] =
      author === reader.author ? [[author, rank - 1]] : [[author, rank], ...(reader.jump ?? [])];
    const unmade = needed.find(([other, last]) => this.#made(other) < last);
    return unmade && this.#writes.at(...unmade);
  }

  #showOwn(reader: Reader, write: Write): void {
    const { author, rank } = write;
    const skipped = reader.jump !== undefined || reader.unknown.has(author);
    if (skipped && (reader.shown[author] ?? 0) < rank - 1) {
      reader.shown[author] = rank - 1;
      this.#claim(reader);
    }
    if (this.#made(author) < rank) this.#make(write, reader);
    this.#apply(reader, write);
  }

  #showRemote(reader: Reader, write: Write): void {
    const { author, rank } = write;
    this.#land(reader);
    if (reader.unknown.size > 0) this.#presume(reader, this.#pasts[author]?.[rank - 1] ?? []);
    this.#apply(reader, write);
  }

  #apply(reader: Reader, write: Write): void {
    this.checker.record({ type: 'applied', run: reader.label, id: this.#idOf(write) });
    reader.shown[write.author] = Math.max(write.rank, reader.shown[write.author] ?? 0);
    reader.unknown.delete(write.author);
  }

  /** Lets the latest jump take effect. */
  #land(reader: Reader): void {
    const { jump, shown, author: own } = reader;
    if (!jump) return;
    reader.jump = undefined;
    reader.unknown = new Set([...shown.keys()].filter((author) => !jump.has(author)));
    for (const [author, rank] of jump) {
      shown[author] = author === own ? Math.max(rank, shown[own] ?? 0) : rank;
    }
    for (const [author, rank] of jump) this.#raise(reader, this.#pasts[author]?.[rank - 1] ?? []);
    this.#claim(reader);
  }

  #presume(reader: Reader, needed: Ranks): void {
    if (this.#raise(reader, needed)) this.#claim(reader);
  }

  /** Takes it that the replica has what is `needed` of its unknown origins, with its past. */
  #raise(reader: Reader, needed: Ranks): boolean {
    let raised = false;
    for (const author of reader.unknown) {
      const rank = needed[author] ?? 0;
      if (rank <= (reader.shown[author] ?? 0)) continue;
      reader.shown[author] = rank;
      this.#raise(reader, this.#pasts[author]?.[rank - 1] ?? []);
      raised = true;
    }
    return raised;
  }

  #claim({ label, shown }: Reader): void {
    const last = shown.flatMap((rank, author) => this.#writes.at(author, rank) ?? []);
    const shows = new Map(last.map((write) => [this.#idOf(write).origin, write.rank]));
    this.checker.record({ type: 'merged', run: label, shows });
  }

  #make(write: Write, maker: Reader | undefined): void {
    this.#record(write, maker);
    this.#makeUnwitnessed(write.author);
  }

  #makeUnwitnessed(author: number): void {
    for (let next; (next = this.#writes.at(author, this.#made(author) + 1));) {
      if (next.witnessed) return;
      this.#record(next, undefined);
    }
  }

  #record(write: Write, maker: Reader | undefined): void {
    const { author, rank, first } = write;
    const steps: Step[] =
      first.probe === undefined
        ? []
        : [
            {
              ...probeAddress(first.probe),
              action: 'edit-set',
              add: [`${first.probe}`],
              remove: [],
            },
          ];
    const run = maker?.label ?? STRANGER;
    this.checker.record({ type: 'wrote', run, id: this.#idOf(write), steps });
    this.#pasts[author]?.push((maker?.shown ?? this.#pasts.map(() => 0)).with(author, rank - 1));
  }

  #made(author: number): number {
    return this.#pasts[author]?.length ?? 0;
  }

  #idOf({ author, rank }: Write): OperationId {
    return { origin: this.#readers[author]?.label ?? '', sequence: rank };
  }
}

function finalState(run: string, probes: readonly number[]): FinalState {
  const sorted = probes.toSorted((a, b) => a - b);
  return {
    run,
    read({ key }) {
      const held = sorted.filter((probe) => probeAddress(probe).key === key);
      return held.length > 0 ? JSON.stringify(held) : undefined;
    },
  };
}
