/**
 * Judges a history as it happens. Happens-before is derived from the history alone: an operation
 * follows all that its replica had shown when it was made, and that replica's earlier operations.
 */
import type { Address, Step, StepResult, Write } from '../../replica/core/requests.ts';
import type {
  Claim,
  FinalState,
  HistoryEvent,
  OperationId,
  Violation,
  ViolationKind,
} from './history.ts';
import { isIdle, misreading, type ModelWrite } from './model.ts';

const MAX_REPORTED = 20;

/** How many operations of each author, by the author's number. Missing means none. */
type Past = number[];

interface Made extends OperationId {
  readonly author: number;
  readonly past: Past;
  readonly writes: readonly Write[];
  /** What its replica held when it was made, which may differ by the time it is acknowledged. */
  readonly buckets: Run['buckets'];
  writtenAtMs: number | undefined;
}

interface Entry extends ModelWrite {
  readonly operation: Made;
  readonly step: number;
}

interface Run {
  readonly name: string;
  /** All that is in the causal past of what the replica shows. */
  readonly past: Past;
  buckets: ReadonlySet<string> | undefined;
}

const isWrite = (step: Step): step is Write => step.action !== 'read' && step.action !== 'list';
const keyOf = ({ bucket, type, key }: Address): string => JSON.stringify([bucket, type, key]);
const nameOf = ({ origin, sequence }: OperationId): string => `${origin}:${sequence}`;
const includes = (past: Past, made: Made): boolean => (past[made.author] ?? 0) >= made.sequence;

function absorb(past: Past, other: Past): Past {
  for (let author = 0; author < other.length; author++) {
    if ((other[author] ?? 0) > (past[author] ?? -1)) past[author] = other[author] ?? 0;
  }
  return past;
}

function withOperation(made: Made): Past {
  return made.past.with(made.author, made.sequence);
}

function precedes(earlier: Entry, later: Entry): boolean {
  if (earlier.operation === later.operation) return earlier.step < later.step;
  return includes(later.operation.past, earlier.operation);
}

export class Checker {
  /** The first few. */
  readonly violations: Violation[] = [];
  violationCount = 0;

  readonly #authors = new Map<string, number>();
  /** By author, then in order. */
  readonly #operations: Made[][] = [];
  readonly #objects = new Map<string, { address: Address; entries: Entry[] }>();
  readonly #runs = new Map<string, Run>();
  readonly #acknowledgedOn = new Map<string, Past>();
  readonly #sessions = new Map<string, Past>();

  readonly #causal: boolean;

  /** Unless `causal`, an operation follows only the earlier ones of its origin. */
  constructor(causal = true) {
    this.#causal = causal;
  }

  record(event: HistoryEvent): void {
    if (event.type === 'volume-copied') {
      this.#acknowledgedOn.set(event.to, [...(this.#acknowledgedOn.get(event.from) ?? [])]);
      return;
    }
    if (event.type === 'started') return this.#start(event);
    const run = this.#runs.get(event.run);
    if (!run) throw new Error(`the history mentions ${event.run}, which is not running`);
    switch (event.type) {
      case 'stopped':
        return void this.#runs.delete(event.run);
      case 'wrote':
        return this.#write(run, event.id, event.steps.filter(isWrite));
      case 'applied':
        return this.#apply(run, event.id, event.writtenAtMs);
      case 'merged':
        return this.#jump(run, event.shows);
      case 'buckets-changed':
        run.buckets = new Set(event.buckets);
        return;
      case 'served':
        return this.#serve(run, event);
    }
  }

  /** Whether each running replica shows all that any of them does, of the buckets that it holds. */
  get level(): boolean {
    const all = this.#everything();
    return [...this.#runs.values()].every((run) => !this.#firstMissing(run, all));
  }

  /** Demands that all replicas hold the same operations, and read what those operations mean. */
  finish(states: readonly FinalState[]): boolean {
    const before = this.violationCount;
    const all = this.#everything();
    for (const run of this.#runs.values()) {
      const missing = this.#firstMissing(run, all);
      if (missing) this.report('divergence', `${run.name} never got ${nameOf(missing)}`);
    }
    for (const { address } of this.#objects.values()) {
      const holders = states.filter(
        ({ run }) => this.#runs.get(run)?.buckets?.has(address.bucket) ?? true,
      );
      const texts = new Set(holders.map((state) => state.read(address)));
      if (texts.size > 1)
        this.report('divergence', `${keyOf(address)} reads ${[...texts].join(' and ')}`);
      else
        for (const text of texts)
          this.#judge('at the end', address, this.#entries(address, all), text);
    }
    return this.violationCount === before;
  }

  #everything(): Past {
    return [...this.#runs.values()].reduce<Past>((all, run) => absorb(all, run.past), []);
  }

  #start({ run: name, volume, shows, buckets }: HistoryEvent & { type: 'started' }): void {
    const run: Run = { name, past: [], buckets: buckets && new Set(buckets) };
    this.#runs.set(name, run);
    this.#jump(run, shows);
    const lost = this.#firstMissing(run, this.#acknowledgedOn.get(volume) ?? []);
    if (lost) this.report('lost-write', `${name} started without ${nameOf(lost)}`);
  }

  #write(run: Run, id: OperationId, writes: Write[]): void {
    if (!this.#authors.has(id.origin)) this.#authors.set(id.origin, this.#operations.push([]) - 1);
    const author = this.#authors.get(id.origin) ?? 0;
    const earlier = this.#operations[author] ?? [];
    if (id.sequence !== earlier.length + 1) {
      return this.report('duplicate', `${nameOf(id)} was made after ${earlier.length} others`);
    }
    const past = this.#operations
      .map((_, other) => (this.#causal ? (run.past[other] ?? 0) : 0))
      .with(author, earlier.length);
    const operation: Made = {
      ...id,
      author,
      past,
      writes,
      buckets: run.buckets,
      writtenAtMs: undefined,
    };
    earlier.push(operation);
    writes.forEach((write, step) => {
      const object = this.#objects.get(keyOf(write)) ?? { address: write, entries: [] };
      this.#objects.set(keyOf(write), object);
      object.entries.push(entryFor(operation, write, step));
    });
  }

  #apply(run: Run, id: OperationId, writtenAtMs: number | undefined): void {
    const operation = this.#find(run, id);
    if (!operation) return;
    operation.writtenAtMs = writtenAtMs;
    if (includes(run.past, operation) && this.#concerns(run, operation)) {
      return this.report('duplicate', `${run.name} applied ${nameOf(id)} again`);
    }
    const missing = this.#firstMissing(run, operation.past);
    if (missing) {
      const kind = missing.origin === id.origin ? 'gap' : 'causal-order';
      this.report(kind, `${run.name} applied ${nameOf(id)} before ${nameOf(missing)}`);
    }
    if (missing || run.buckets || run.past.length <= operation.author)
      absorb(run.past, operation.past);
    run.past[operation.author] = Math.max(id.sequence, run.past[operation.author] ?? 0);
  }

  /** The replica shows much at once. It must include the past of all of it, and lose nothing. */
  #jump(run: Run, shows: Claim): void {
    const last = [...shows].flatMap(
      ([origin, sequence]) => this.#find(run, { origin, sequence }) ?? [],
    );
    const claimed: Run = { ...run, past: this.#operations.map(() => 0) };
    for (const operation of last) claimed.past[operation.author] = operation.sequence;
    const dropped = this.#firstMissing(claimed, run.past);
    if (dropped) this.report('lost-write', `${run.name} no longer shows ${nameOf(dropped)}`);
    absorb(run.past, claimed.past);
    for (const operation of last) {
      const missing = this.#firstMissing(claimed, operation.past);
      if (missing)
        this.report(
          'causal-order',
          `${run.name} shows ${nameOf(operation)} without ${nameOf(missing)}`,
        );
      if (run.buckets) absorb(run.past, operation.past);
    }
  }

  #serve(
    run: Run,
    { volume, client, id, steps, results }: HistoryEvent & { type: 'served' },
  ): void {
    const operation = id && this.#find(run, id);
    const view = operation?.past ?? run.past;
    const seen = operation ? withOperation(operation) : this.#seenBy(steps, run);
    if (operation) {
      this.#acknowledgedOn.set(volume, absorb(this.#acknowledgedOn.get(volume) ?? [], seen));
    }
    if (client !== undefined) {
      const session = this.#sessions.get(client) ?? [];
      const { buckets } = operation ?? run;
      const missing = this.#firstMissing({ ...run, past: view, buckets }, session);
      if (missing)
        this.report('stale-session', `${run.name} served ${client} without ${nameOf(missing)}`);
      // A write follows all that its client has seen, even in buckets that are held elsewhere.
      if (operation && !missing) absorb(operation.past, session);
      this.#sessions.set(client, absorb(session, seen));
    }
    this.#judgeReads(run, view, operation, steps, results);
  }

  /** A full replica's token covers all that it shows, and a partial one's all that could be read. */
  #seenBy(steps: readonly Step[], run: Run): Past {
    if (!run.buckets) return run.past;
    return steps
      .flatMap((step) => (step.action === 'list' ? [] : this.#entries(step, run.past)))
      .filter(({ write }) => !isIdle(write))
      .reduce<Past>((seen, { operation }) => absorb(seen, withOperation(operation)), []);
  }

  #judgeReads(
    run: Run,
    view: Past,
    operation: Made | undefined,
    steps: readonly Step[],
    results: readonly StepResult[],
  ): void {
    let writesBefore = 0;
    steps.forEach((step, index) => {
      if (isWrite(step)) writesBefore++;
      if (step.action !== 'read') return;
      const own = (entry: Entry): boolean =>
        entry.operation === operation && entry.step < writesBefore;
      const entries = this.#entries(step, view, own);
      this.#judge(`on ${run.name}`, step, entries, results[index] as string | undefined);
    });
  }

  #entries(address: Address, view: Past, also?: (entry: Entry) => boolean): Entry[] {
    const entries = this.#objects.get(keyOf(address))?.entries ?? [];
    return entries.filter((entry) => includes(view, entry.operation) || also?.(entry));
  }

  #judge(where: string, address: Address, entries: Entry[], text: string | undefined): void {
    const wrong = misreading(address, entries, precedes, text);
    if (wrong) this.report('wrong-value', `${keyOf(address)} ${where}: ${wrong.slice(0, 500)}`);
  }

  /** An operation of `needed` that the replica ought to show, and does not. */
  #firstMissing(run: Run, needed: Past): Made | undefined {
    for (let author = 0; author < needed.length; author++) {
      for (let shown = run.past[author] ?? 0; shown < (needed[author] ?? 0); shown++) {
        const operation = this.#operations[author]?.[shown];
        if (operation && this.#concerns(run, operation)) return operation;
      }
    }
    return undefined;
  }

  #concerns({ buckets }: Run, operation: Made): boolean {
    return (
      !buckets || operation.writes.some((write) => buckets.has(write.bucket) && !isIdle(write))
    );
  }

  #find(run: Run, id: OperationId): Made | undefined {
    const operation = this.#operations[this.#authors.get(id.origin) ?? -1]?.[id.sequence - 1];
    if (!operation)
      this.report('unknown-operation', `${run.name} shows ${nameOf(id)}, which nobody made`);
    return operation;
  }

  report(kind: ViolationKind, detail: string): void {
    if (this.violationCount++ < MAX_REPORTED) this.violations.push({ kind, detail });
  }
}

function entryFor(operation: Made, write: Write, step: number): Entry {
  return {
    operation,
    write,
    step,
    get writtenAtMs(): number | undefined {
      return operation.writtenAtMs;
    },
  };
}
