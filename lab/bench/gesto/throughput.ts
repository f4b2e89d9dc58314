/**
 * Throughput on real processes, with real HTTP, TCP, NATS and fsync: on the delays of Table 5.1,
 * and with none. The two systems take turns in short rounds, so that whatever else the machine does
 * slows both.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { Dice } from '../../sim/dice.ts';
import { usageOf, withRig, type RigOptions } from '../real/rig.ts';
import { startEventual, startGesto, type Deployment } from './deployments.ts';
import { distributionOf, type Distribution } from './distribution.ts';
import { HttpClient } from './http-client.ts';
import { CLIENTS_PER_CLOUDLET, CLOUDLET_SITES, DELAYS, nextAction, SYSTEMS } from './setting.ts';
import type { Delays, DelaysName, System, WorkloadName } from './setting.ts';
import { scrapeVisibility, visibilityBetween, type Visibility } from './visibility.ts';
import type { NewLine } from './wide-area.ts';

export interface ThroughputOptions extends RigOptions {
  /** Stands for `causeway` in the baseline's processes. */
  readonly baselineCommand: readonly string[];
  readonly newLine: NewLine;
  readonly delays: readonly DelaysName[];
  readonly workloads: readonly WorkloadName[];
  /** For each system, before anything counts. */
  readonly warmUpMs: number;
}

/** `clients` is this process, which also carries the delayed paths to the broker. */
type Cpu = Record<keyof Deployment['pids'] | 'clients', number>;

export interface Throughput {
  readonly operationsPerSecond: number;
  /** Of all the system's processes, the broker's included. */
  readonly cpuMicrosecondsPerOperation: number;
  readonly cpuMicrosecondsByPart: Cpu;
  readonly visibility: Visibility;
  /** A read at another replica with the client's token, in round trips of Table 5.1. */
  readonly migrationRoundTrips: Distribution | undefined;
}

export type Comparison = Record<System, Throughput>;
export type Throughputs = Partial<Record<WorkloadName, Comparison>>;

interface Load {
  readonly workload: WorkloadName;
  readonly delays: Delays;
  readonly options: ThroughputOptions;
}

interface Round {
  readonly operations: number;
  readonly seconds: number;
  readonly cpuSeconds: Cpu;
  readonly migrationRoundTrips: number[];
}

const ROUNDS = 5;
/** Lets what one system still has under way end before the other's round. */
const REST_MS = 150;

export function measureThroughput(
  options: ThroughputOptions,
): Promise<Partial<Record<DelaysName, Throughputs>>> {
  return withRig(options, async (rig) => {
    const deployments = {
      gesto: await startGesto(rig, options.newLine),
      eventual: await startEventual(rig, options.baselineCommand),
    };
    // W2 takes every path that W1 does, and without delays it takes them most often.
    const warmUp = { workload: 'W2', delays: DELAYS.none, options } as const;
    for (const system of SYSTEMS) await play(deployments[system], warmUp, 0, options.warmUpMs);
    const results: Partial<Record<DelaysName, Throughputs>> = {};
    for (const name of options.delays) {
      const delays = DELAYS[name];
      for (const system of SYSTEMS) await deployments[system].setDelays(delays);
      for (const workload of options.workloads) {
        const comparison = await compare(deployments, { workload, delays, options });
        results[name] = { ...results[name], [workload]: comparison };
      }
    }
    return results;
  });
}

async function compare(deployments: Record<System, Deployment>, load: Load): Promise<Comparison> {
  const forMs = load.options.durationMs / ROUNDS;
  // A round that does not count, for the compilers to adapt to this load.
  for (const system of SYSTEMS) await play(deployments[system], load, 0, forMs);
  const [gesto, eventual] = [await tally(deployments.gesto), await tally(deployments.eventual)];
  const tallies = { gesto, eventual };
  for (let round = 1; round <= ROUNDS; round++) {
    for (const system of round % 2 === 0 ? SYSTEMS : SYSTEMS.toReversed())
      tallies[system].rounds.push(await play(deployments[system], load, round, forMs));
  }
  return { gesto: await gesto.finish(), eventual: await eventual.finish() };
}

async function tally({
  replicas,
}: Deployment): Promise<{ rounds: Round[]; finish(): Promise<Throughput> }> {
  const before = await scrapeVisibility(replicas);
  const rounds: Round[] = [];
  const finish = async (): Promise<Throughput> =>
    throughputOf(rounds, visibilityBetween(before, await scrapeVisibility(replicas)));
  return { rounds, finish };
}

/** Every client sends its next request as soon as it has the answer to the last. */
async function play(
  deployment: Deployment,
  { workload, delays, options: { newLine, signal } }: Load,
  seed: number,
  forMs: number,
): Promise<Round> {
  const ports = deployment.replicas.map(({ url }) => Number(new URL(url).port));
  const [dice, migrationRoundTrips] = [new Dice(seed), [] as number[]];
  const before = await cpuSecondsOf(deployment);
  const untilMs = performance.now() + forMs;
  let operations = 0;
  const converse = async (home: number): Promise<void> => {
    const wayMs = (site: number): number => (site === home ? 0 : delays(home, site));
    const [client, own] = [new HttpClient(ports, wayMs, newLine), dice.fork()];
    try {
      for (let startMs = performance.now(); startMs < untilMs;) {
        signal.throwIfAborted();
        const action = nextAction(workload, home, own);
        await client.perform(action);
        const [endMs, roundTripMs] = [performance.now(), 2 * wayMs(action.site)];
        if (roundTripMs > 0) migrationRoundTrips.push((endMs - startMs) / roundTripMs);
        if (endMs < untilMs) operations++;
        startMs = endMs;
      }
    } finally {
      client.close();
    }
  };
  const homes = CLOUDLET_SITES.flatMap((site) => Array<number>(CLIENTS_PER_CLOUDLET).fill(site));
  await Promise.all(homes.map(converse));
  await sleep(REST_MS);
  const after = await cpuSecondsOf(deployment);
  const cpuSeconds = byPart((part) => after[part] - before[part]);
  return { operations, seconds: forMs / 1000, cpuSeconds, migrationRoundTrips };
}

async function cpuSecondsOf({ pids }: Deployment): Promise<Cpu> {
  const of = async (some: readonly number[]): Promise<number> =>
    (await Promise.all(some.map(usageOf))).reduce((sum, usage) => sum + usage.cpuSeconds, 0);
  return {
    datacenter: await of(pids.datacenter),
    cloudlets: await of(pids.cloudlets),
    broker: await of(pids.broker),
    clients: await of([process.pid]),
  };
}

function byPart(value: (part: keyof Cpu) => number): Cpu {
  const parts = ['datacenter', 'cloudlets', 'broker', 'clients'] as const;
  return Object.fromEntries(parts.map((part) => [part, value(part)])) as Cpu;
}

function throughputOf(rounds: readonly Round[], visibility: Visibility): Throughput {
  const sum = (value: (round: Round) => number): number =>
    rounds.reduce((total, round) => total + value(round), 0);
  const operations = sum((it) => it.operations);
  const cpu = byPart((part) => Math.round((1e6 * sum((it) => it.cpuSeconds[part])) / operations));
  return {
    operationsPerSecond: Math.round(operations / sum((it) => it.seconds)),
    cpuMicrosecondsPerOperation: cpu.datacenter + cpu.cloudlets + cpu.broker,
    cpuMicrosecondsByPart: cpu,
    visibility,
    migrationRoundTrips: distributionOf(rounds.flatMap((it) => it.migrationRoundTrips)),
  };
}
