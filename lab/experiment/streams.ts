/**
 * Records the watch stream of every full replica. The client's own watch will not do: it moves to
 * another replica when one fails, and hides each change's token.
 */
import { createInterface } from 'node:readline';
import type { WriteStep } from '../../client/index.ts';
import { Tokens } from '../../replica/core/causality/token.ts';
import type { Dot } from '../../replica/core/events.ts';
import type { Endpoint } from '../groups/endpoint.ts';
import { reportOf, type Report, type ReportedStatus } from '../groups/survey.ts';
import type { Change, Jump, Run } from './history.ts';
import type { Probes } from './probes.ts';

/** Three of a replica's keep-alives. */
const SILENCE_MS = 30_000;

export interface Watched {
  readonly run: Run;
  readonly endpoint: Endpoint;
}

export class Streams {
  readonly runs: Run[] = [];
  entryCount = 0;
  readonly #probes: Probes;
  /** By origin. A stream is `watched` once it is known to be that origin's. */
  readonly #open = new Map<string, { stop: AbortController; watched?: Watched }>();

  constructor(probes: Probes) {
    this.#probes = probes;
  }

  get watched(): Watched[] {
    return [...this.#open.values()].flatMap(({ watched }) => watched ?? []);
  }

  /** Opens the streams that are missing, and ends those of runs that have been succeeded. */
  follow(reports: readonly Report[]): void {
    for (const report of reports) {
      const { status, endpoint } = report;
      if (!status?.ready || status.buckets || typeof endpoint === 'string') continue;
      if (this.#open.has(status.origin)) continue;
      for (const { stop, watched } of this.#open.values()) {
        if (watched?.run.name === status.name) stop.abort();
      }
      const stop = new AbortController();
      this.#open.set(status.origin, { stop });
      // However a stream ends, the next survey opens another, which begins with a jump.
      void this.#record(status, endpoint, stop)
        .catch(() => undefined)
        .finally(() => {
          stop.abort();
          this.#open.delete(status.origin);
        });
    }
  }

  close(): void {
    for (const { stop } of this.#open.values()) stop.abort();
  }

  async #record(status: ReportedStatus, endpoint: Endpoint, stop: AbortController): Promise<void> {
    const { name, region, origin } = status;
    const silence = setTimeout(() => stop.abort(), SILENCE_MS);
    stop.signal.addEventListener('abort', () => clearTimeout(silence));
    const response = await endpoint.open('/v1/watch', stop.signal);
    const ended = new Promise((resolve) => response.once('close', resolve));
    const parser = new EntryParser(new Tokens(status.group), this.#probes);
    let entries: Run['entries'] = [];
    createInterface(response)
      .on('error', () => undefined)
      .on('line', (line) => {
        if (stop.signal.aborted) return;
        silence.refresh();
        const entry = parser.feed(line);
        if (entry instanceof Error) return stop.abort();
        if (!entry) return;
        entries.push(entry);
        this.entryCount++;
      });
    // The replica may have restarted since its status was taken. If not, the stream is this run's.
    if ((await reportOf({ name, region, endpoint })).status?.origin !== origin) return;
    const run = this.runs.find((known) => known.origin === origin) ?? { origin, name, entries: [] };
    if (!this.runs.includes(run)) this.runs.push(run);
    for (const entry of entries) run.entries.push(entry);
    entries = run.entries;
    this.#open.set(origin, { stop, watched: { run, endpoint } });
    await ended;
  }
}

/** Stamps entries with `performance.now()`, so that one clock times the whole group. */
class EntryParser {
  readonly #tokens: Tokens;
  readonly #probes: Probes;
  #fields = new Map<string, string>();

  constructor(tokens: Tokens, probes: Probes) {
    this.#tokens = tokens;
    this.#probes = probes;
  }

  feed(line: string): Change | Jump | Error | undefined {
    const colon = line.indexOf(': ');
    if (colon > 0) this.#fields.set(line.slice(0, colon), line.slice(colon + 2));
    if (line !== '') return undefined;
    const { event, data = '', id = '' } = Object.fromEntries(this.#fields);
    this.#fields.clear();
    try {
      if (event === 'change') return this.#change(data);
      if (event !== 'started' && event !== 'reset') return undefined;
      const shows = this.#dots(id).map(({ origin, sequence }) => [origin, sequence] as const);
      return { atMs: performance.now(), shows: Object.fromEntries(shows) };
    } catch (error) {
      return error as Error;
    }
  }

  #change(data: string): Change {
    const { token, writes } = JSON.parse(data) as { token: string; writes: WriteStep[] };
    const [dot] = this.#dots(token);
    if (!dot) throw new Error('a change has an empty token');
    const values = writes.flatMap((write) => ('value' in write ? JSON.stringify(write.value) : []));
    const payloadBytes = Buffer.byteLength(values.join(''));
    return { atMs: performance.now(), ...dot, payloadBytes, probe: this.#probes.numberOf(writes) };
  }

  #dots(token: string): Dot[] {
    const dots = this.#tokens.decode(token);
    if (typeof dots === 'string') throw new Error(dots);
    return dots;
  }
}
