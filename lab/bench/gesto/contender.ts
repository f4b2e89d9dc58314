/** One system with its clients. Its processes run only while it is their turn. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Dice } from '../../sim/dice.ts';
import { usageOf } from '../real/rig.ts';
import { signalAll, type Deployment } from './deployments.ts';
import { HttpClient } from './http-client.ts';
import { CLIENTS_PER_CLOUDLET, CLOUDLET_SITES, nextAction } from './setting.ts';
import type { Delays, WorkloadName } from './setting.ts';
import { scrapeVisibility, type Samples } from './visibility.ts';
import type { NewLine } from './wide-area.ts';

/** `clients` is this process, which also carries the delayed paths to the broker. */
const PARTS = ['datacenter', 'cloudlets', 'broker', 'clients'] as const;
export type Cpu = Record<(typeof PARTS)[number], number>;

export interface Round {
  readonly operations: number;
  readonly seconds: number;
  readonly cpuSeconds: Cpu;
  readonly migrationRoundTrips: number[];
}

interface Visitor {
  readonly home: number;
  readonly http: HttpClient;
  readonly wayMs: (site: number) => number;
}

interface Options {
  readonly newLine: NewLine;
  readonly signal: AbortSignal;
}

/** For a round's last writes to reach their holders before those are stopped. */
const REST_MS = 100;

export class Contender {
  readonly #deployment: Deployment;
  readonly #options: Options;
  #clients: Visitor[] = [];
  /** Seeds a round, so that both systems get the same requests in it. */
  #rounds = 0;

  constructor(deployment: Deployment, options: Options) {
    this.#deployment = deployment;
    this.#options = options;
    signalAll(deployment, 'SIGSTOP');
  }

  /** Also brings new clients, who are that far from the other sites. */
  setDelays(delays: Delays): Promise<void> {
    const ports = this.#deployment.replicas.map(({ url }) => Number(new URL(url).port));
    const homes = CLOUDLET_SITES.flatMap((site) => Array<number>(CLIENTS_PER_CLOUDLET).fill(site));
    this.dismissClients();
    this.#clients = homes.map((home) => {
      const wayMs = (site: number): number => (site === home ? 0 : delays(home, site));
      return { home, wayMs, http: new HttpClient(ports, wayMs, this.#options.newLine) };
    });
    return this.#awake(() => this.#deployment.setDelays(delays));
  }

  dismissClients(): void {
    for (const { http } of this.#clients) http.close();
  }

  visibility(): Promise<Samples> {
    return this.#awake(() => scrapeVisibility(this.#deployment.replicas));
  }

  /** Every client sends its next request as soon as it has the answer to the last. */
  async play(workload: WorkloadName, forMs: number): Promise<Round> {
    const [dice, migrationRoundTrips] = [new Dice(++this.#rounds), [] as number[]];
    const before = await this.#cpuSeconds();
    const untilMs = performance.now() + forMs;
    let operations = 0;
    const converse = async ({ home, http, wayMs }: Visitor): Promise<void> => {
      const own = dice.fork();
      for (let startMs = performance.now(); startMs < untilMs;) {
        this.#options.signal.throwIfAborted();
        const action = nextAction(workload, home, own);
        await http.perform(action);
        const [endMs, roundTripMs] = [performance.now(), 2 * wayMs(action.site)];
        if (roundTripMs > 0) migrationRoundTrips.push((endMs - startMs) / roundTripMs);
        if (endMs < untilMs) operations++;
        startMs = endMs;
      }
    };
    await this.#awake(() => Promise.all(this.#clients.map(converse)).then(() => sleep(REST_MS)));
    const after = await this.#cpuSeconds();
    const cpuSeconds = byPart((part) => after[part] - before[part]);
    return { operations, seconds: forMs / 1000, cpuSeconds, migrationRoundTrips };
  }

  async #awake<T>(work: () => Promise<T>): Promise<T> {
    signalAll(this.#deployment, 'SIGCONT');
    const result = await work();
    signalAll(this.#deployment, 'SIGSTOP');
    return result;
  }

  async #cpuSeconds(): Promise<Cpu> {
    const pids = { ...this.#deployment.pids, clients: [process.pid] };
    const seconds = byPart(() => 0);
    for (const part of PARTS) {
      for (const pid of pids[part]) seconds[part] += (await usageOf(pid)).cpuSeconds;
    }
    return seconds;
  }
}

export function byPart(value: (part: keyof Cpu) => number): Cpu {
  return Object.fromEntries(PARTS.map((part) => [part, value(part)])) as Cpu;
}
