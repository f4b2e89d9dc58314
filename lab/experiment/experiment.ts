/** Runs one scenario of thesis §5.2 against a real group, and puts the group back as it was. */
import { setTimeout as sleep } from 'node:timers/promises';
import { placeReplicas } from '../../crds/placement.ts';
import type { Violation } from '../checker/history.ts';
import type { SteerableGroup } from '../groups/group.ts';
import { planOf, type Disturbance, type Plan, type Scenario } from '../scenarios.ts';
import { Dice } from '../sim/dice.ts';
import type { Recording } from '../visualiser/recording.ts';
import { figuresOf, type Figures } from './figures.ts';
import type { History, Reading } from './history.ts';
import { judge, type Verdict } from './judge.ts';
import { Observer } from './observer.ts';
import { Probes } from './probes.ts';

export interface ExperimentOptions {
  readonly group: SteerableGroup;
  readonly scenario: Scenario;
  /** The group's largest size. */
  readonly replicas: number;
  readonly durationMs: number;
  readonly warmUpMs: number;
  /** For the group to become ready at first, and again to converge at the end. */
  readonly timeoutMs: number;
  readonly seed: number;
  readonly signal: AbortSignal;
  readonly progress: Progress;
}

export interface Progress {
  /** What is going on. It replaces what was said before. */
  now(phase: string, detail: string, share?: number): void;
  /** Something that stays on the screen. */
  note(text: string): void;
}

export interface ExperimentResult extends Figures {
  readonly group: string;
  readonly scenario: Scenario;
  readonly protocol: string;
  readonly replicas: number;
  readonly seed: number;
  readonly durationSeconds: number;
  readonly disturbances: { atSeconds: number; killed: string[]; started: string[] }[];
  readonly violations: number;
  readonly firstViolations: Violation[];
  readonly converged: boolean;
  /** Why the replicas could not be compared at the end. */
  readonly obstacle?: string;
}

export interface Outcome {
  readonly result: ExperimentResult;
  readonly history: History;
  readonly recording: Recording;
}

const POLL_MS = 250;
/** Beside a workload, the probes are a trickle. With none, they are the thesis's workload. */
const TRICKLE_PER_SECOND = 2;
const THESIS_PAYLOAD_BYTES = 1024;
/** Each replica shows each write, and the history is kept in memory. */
const MAX_ENTRIES = 2_000_000;

export async function runExperiment(options: ExperimentOptions): Promise<Outcome> {
  const experiment = new Experiment(options);
  try {
    return await experiment.run();
  } finally {
    await experiment.cleanUp();
  }
}

class Experiment {
  readonly #options: ExperimentOptions;
  readonly #plan: Plan;
  readonly #names: string[];
  readonly #dice: Dice;
  readonly #probesPerSecond: number;
  readonly #probes: Probes;
  readonly #observer: Observer;
  readonly #disturbances: ExperimentResult['disturbances'] = [];
  #size: number;
  #startMs = 0;

  constructor(options: ExperimentOptions) {
    const { group, scenario, replicas, durationMs, seed } = options;
    const rate = group.spec.workload?.rate ?? 0;
    this.#probesPerSecond = rate > 0 ? TRICKLE_PER_SECOND : replicas;
    checkFits(options, rate * replicas + this.#probesPerSecond);
    this.#options = options;
    this.#plan = planOf(scenario, replicas, durationMs);
    this.#size = this.#plan.initialReplicas;
    this.#names = placeReplicas(group.name, { ...group.spec, replicas }).map(({ name }) => name);
    this.#dice = new Dice(seed);
    this.#probes = new Probes(rate > 0 ? 0 : THESIS_PAYLOAD_BYTES);
    this.#observer = new Observer(group, this.#probes);
  }

  async run(): Promise<Outcome> {
    await this.#prepare();
    this.#startMs = performance.now();
    const writing = this.#write();
    try {
      await this.#play();
    } finally {
      clearInterval(writing);
    }
    await this.#probes.answered();
    return this.#outcome(await this.#settle());
  }

  async cleanUp(): Promise<void> {
    const { group, progress } = this.#options;
    progress.now('cleaning up', `putting ${group.name} back as it was`);
    const endpoints = this.#observer.streams.watched.map(({ endpoint }) => endpoint);
    const tidied = Promise.all([this.#probes.erase(endpoints), this.#observer.stop()]);
    await group.restore().finally(() => tidied);
  }

  async #prepare(): Promise<void> {
    const { group, progress, timeoutMs, warmUpMs } = this.#options;
    progress.now('preparing', `${this.#size} replicas`);
    await group.scaleTo(this.#size);
    const sinceMs = performance.now();
    for (let obstacle; (obstacle = this.#observer.obstacle(this.#running, sinceMs));) {
      if (performance.now() - sinceMs > timeoutMs) {
        throw new Error(`the group is not ready after ${timeoutMs / 1000} s: ${obstacle}`);
      }
      progress.now('preparing', obstacle);
      await this.#pause(POLL_MS);
    }
    progress.now('warming up', `${warmUpMs / 1000} s`);
    await this.#pause(warmUpMs);
  }

  #write(): NodeJS.Timeout {
    let turn = 0;
    return setInterval(() => {
      const { watched } = this.#observer.streams;
      const next = watched[turn++ % watched.length];
      if (next) this.#probes.write(next.run.name, next.endpoint);
    }, 1000 / this.#probesPerSecond);
  }

  async #play(): Promise<void> {
    const { scenario, durationMs, progress } = this.#options;
    const due = [...this.#plan.disturbances];
    while (this.#nowMs < durationMs || due.length > 0) {
      const next = due[0] && due[0].atMs <= this.#nowMs ? due.shift() : undefined;
      if (next) await this.#disturb(next);
      const { reports, streams } = this.#observer;
      const ready = reports.filter(({ status }) => status?.ready && !status.buckets).length;
      const detail = `${ready}/${this.#size} ready, ${streams.entryCount} changes seen`;
      progress.now(scenario, detail, Math.min(1, this.#nowMs / durationMs));
      await this.#pause(Math.min(POLL_MS, (due[0]?.atMs ?? durationMs) - this.#nowMs));
    }
  }

  /** A group shrinks from its end, so those who stay away are the last. Any may fail and return. */
  async #disturb({ failing, joining }: Disturbance): Promise<void> {
    const { group, progress } = this.#options;
    const before = this.#running;
    this.#size += joining - failing;
    const killed = joining > 0 ? this.#dice.some(before, failing) : before.slice(this.#size);
    const started = this.#running.filter((name) => killed.includes(name) || !before.includes(name));
    const atSeconds = Math.round(this.#nowMs / 10) / 100;
    this.#disturbances.push({ atSeconds, killed, started });
    const deeds = Object.entries({ killing: killed, starting: started })
      .filter(([, names]) => names.length > 0)
      .map(([deed, names]) => `${deed} ${names.join(', ')}`);
    progress.note(`${Math.round(atSeconds)} s: ${deeds.join('; ')}`);
    await group.kill(killed);
    await group.scaleTo(this.#size);
  }

  /** Replicas that differ are judged only when time is up: until then, writes may be under way. */
  async #settle(): Promise<Verdict & { history: History; obstacle?: string }> {
    const { progress, timeoutMs } = this.#options;
    const sinceMs = performance.now();
    for (;;) {
      const late = performance.now() - sinceMs > timeoutMs;
      const read = this.#observer.obstacle(this.#running, sinceMs) ?? (await this.#read());
      const [obstacle, readings] = typeof read === 'string' ? [read, []] : [undefined, read];
      const agree = new Set(readings.map(({ probes }) => probes.join())).size === 1;
      progress.now('settling', obstacle ?? 'comparing the replicas');
      const judgingFromMs = performance.now();
      if (agree || late) {
        const history = this.#history(readings);
        const verdict = judge(history);
        if (verdict.converged || late) return { ...verdict, history, obstacle };
      }
      // Judging holds the streams up, so they are left most of the time.
      await this.#pause(2 * POLL_MS + 3 * (performance.now() - judgingFromMs));
    }
  }

  async #read(): Promise<Reading[] | string> {
    const { streams } = this.#observer;
    const asked = streams.watched.filter(({ run }) => this.#running.includes(run.name));
    const readings: Reading[] = [];
    const failures = await Promise.all(
      asked.map(({ run: { name, origin }, endpoint }) =>
        this.#probes.read(endpoint).then(
          (probes) => void readings.push({ origin, probes }),
          (error: Error) => `${name}: ${error.message}`,
        ),
      ),
    );
    const ended = asked.find((stream) => !streams.watched.includes(stream));
    return failures.find(Boolean) ?? (ended ? `${ended.run.name}: its stream ended` : readings);
  }

  #history(readings: Reading[]): History {
    const runs = this.#observer.streams.runs.map((run) => ({
      ...run,
      entries: run.entries.map((entry) => this.#sinceStart(entry)),
    }));
    const { acknowledged } = this.#probes;
    return { runs, durationMs: this.#options.durationMs, acknowledged, readings };
  }

  #outcome({ history, ...verdict }: Verdict & { history: History }): Outcome {
    const { group, scenario, replicas, seed, durationMs } = this.#options;
    const { samples, shapes } = this.#observer;
    const { protocol } = group.spec;
    const disturbances = this.#disturbances;
    const figures = figuresOf({
      history,
      growths: samples.growths.map(({ fromMs, toMs, ...counts }) => {
        return { ...counts, fromMs: fromMs - this.#startMs, toMs: toMs - this.#startMs };
      }),
      censuses: samples.censuses.map((census) => this.#sinceStart(census)),
      disturbedAtMs: disturbances.map(({ atSeconds }) => atSeconds * 1000),
    });
    const about = { group: group.name, scenario, protocol, replicas, seed };
    const frames = shapes.since(this.#startMs);
    const subtitle = `${scenario}, with ${protocol}`;
    return {
      result: {
        ...about,
        durationSeconds: durationMs / 1000,
        disturbances,
        ...verdict,
        ...figures,
      },
      history,
      recording: { title: group.name, subtitle, durationMs: Math.ceil(this.#nowMs), frames },
    };
  }

  #sinceStart<T extends { atMs: number }>(timed: T): T {
    return { ...timed, atMs: Math.round((timed.atMs - this.#startMs) * 10) / 10 };
  }

  get #running(): string[] {
    return this.#names.slice(0, this.#size);
  }

  get #nowMs(): number {
    return performance.now() - this.#startMs;
  }

  async #pause(ms: number): Promise<void> {
    if (this.#observer.streams.entryCount > 2 * MAX_ENTRIES) {
      throw new Error('the group writes more than can be recorded');
    }
    await sleep(Math.max(0, ms), undefined, { signal: this.#options.signal });
  }
}

function checkFits(options: ExperimentOptions, writesPerSecond: number): void {
  const { group, scenario, replicas, durationMs } = options;
  const least = scenario === 'stable' ? 1 : 2;
  if (group.spec.paused) throw new Error(`${group.name} is paused, so it would not be scaled`);
  if (group.spec.protocol === 'semantic') {
    throw new Error('an experiment judges causal order, which semantic lacks: use causeway sim');
  }
  if (group.spec.regions.some(({ buckets }) => buckets)) {
    throw new Error(
      `${group.name} has regions with buckets, but an experiment compares replicas that hold ` +
        'every write: use causeway sim -f',
    );
  }
  if (replicas < least) throw new Error(`${scenario} needs ${least} or more replicas`);
  const longestSeconds = Math.floor(MAX_ENTRIES / (writesPerSecond * replicas));
  if (durationMs <= longestSeconds * 1000) return;
  throw new Error(
    `${replicas} replicas at this rate can be recorded for ${longestSeconds} s: ` +
      'lower --duration or spec.workload.rate',
  );
}
