/** Keeps an eye on a group for the length of an experiment: its shape, counters and streams. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { RunningGroup } from '../groups/group.ts';
import { countParts, survey, viewOfReport, type Report } from '../groups/survey.ts';
import { Recorder } from '../visualiser/recording.ts';
import type { Probes } from './probes.ts';
import { Samples } from './samples.ts';
import { Streams } from './streams.ts';

const MIN_PAUSE_MS = 500;
/** A larger group is asked less often, so that asking stays a small part of its load. */
const PAUSE_PER_REPLICA_MS = 40;

/** All times are `performance.now()`. */
export class Observer {
  readonly streams: Streams;
  readonly samples = new Samples();
  readonly shapes = new Recorder();
  reports: readonly Report[] = [];

  readonly #group: RunningGroup;
  readonly #stop = new AbortController();
  readonly #stopped: Promise<void>;
  /** When the latest survey that came back was begun. */
  #surveyedAtMs = -Infinity;
  #trouble = 'the replicas have yet to answer';

  constructor(group: RunningGroup, probes: Probes) {
    this.#group = group;
    this.streams = new Streams(probes);
    this.#stopped = this.#run();
  }

  /** Why the group has not been seen, since `sinceMs`, as just `names`: ready, watched and one. */
  obstacle(names: readonly string[], sinceMs: number): string | undefined {
    if (this.#surveyedAtMs < sinceMs) return this.#trouble;
    const watched = new Set(this.streams.watched.map(({ run }) => run.origin));
    for (const name of names) {
      const { status, error = 'it does not exist yet' } =
        this.reports.find((report) => report.name === name) ?? {};
      if (!status?.ready) return `${name}: ${status?.reason ?? error}`;
      if (!watched.has(status.origin)) return `${name}: its watch stream is not open`;
    }
    const surplus = this.reports.find(
      ({ name, status }) => status && !status.buckets && !names.includes(name),
    );
    if (surplus) return `${surplus.name} has yet to leave`;
    const parts = countParts(this.reports);
    return parts > 1 ? `the group is in ${parts} parts` : undefined;
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    await this.#stopped;
    this.streams.close();
  }

  async #run(): Promise<void> {
    const { signal } = this.#stop;
    while (!signal.aborted) {
      await this.#look().catch((error: Error) => {
        this.#trouble = error.message;
        this.#surveyedAtMs = -Infinity;
      });
      const pauseMs = Math.max(MIN_PAUSE_MS, this.reports.length * PAUSE_PER_REPLICA_MS);
      await sleep(pauseMs, undefined, { signal }).catch(() => undefined);
    }
  }

  async #look(): Promise<void> {
    const begunAtMs = performance.now();
    this.reports = await survey(this.#group);
    this.#surveyedAtMs = begunAtMs;
    this.#trouble = 'the replicas have yet to answer';
    this.shapes.replace(performance.now(), this.reports.map(viewOfReport));
    this.streams.follow(this.reports);
    await this.samples.take(this.reports);
  }
}
