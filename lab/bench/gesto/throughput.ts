/**
 * Throughput on real processes, with real HTTP, TCP, NATS and fsync, and no added delay. The two
 * systems take turns in short rounds, so that whatever else the machine does slows both.
 */
import { Client } from '../../../client/index.ts';
import { ReplicaProcess, type ProcessOptions } from '../../local/replica-process.ts';
import { Dice } from '../../sim/dice.ts';
import { freePort, usageOf, withRig, type Rig, type RigOptions } from '../real/rig.ts';
import { HttpClient } from './http-client.ts';
import type { System } from './latency.ts';
import { bucketsAt, CLIENTS_PER_CLOUDLET, CLOUDLET_SITES, nextAction, SITES } from './setting.ts';
import { WORKLOAD_NAMES, type WorkloadName } from './setting.ts';

export interface ThroughputOptions extends RigOptions {
  /** Stands for `causeway` in the baseline's processes. */
  readonly baselineCommand: readonly string[];
}

export interface Throughput {
  readonly operationsPerSecond: number;
  /** Of all the system's processes, the broker's included. */
  readonly cpuMicrosecondsPerOperation: number;
}

export type Throughputs = Record<WorkloadName, Record<System, Throughput>>;

interface Deployment {
  readonly ports: number[];
  readonly pids: number[];
}

interface Tally {
  operations: number;
  seconds: number;
  cpuSeconds: number;
}

type Launch = (site: number, options: Omit<ProcessOptions, 'log'>) => Promise<ReplicaProcess>;

const ROUNDS = 5;
const SYSTEMS = ['gesto', 'eventual'] as const;

export function measureThroughput(options: ThroughputOptions): Promise<Throughputs> {
  return withRig(options, async (rig) => {
    const children: ReplicaProcess[] = [];
    const launch: Launch = async (site, { flags, ...rest }) => {
      const own = { name: SITES[site], 'data-dir': await rig.folder(`replica-${children.length}`) };
      const child = new ReplicaProcess({ ...rest, flags: { ...own, ...flags }, log: () => {} });
      children.push(child);
      await child.listening;
      return child;
    };
    try {
      const gesto = await startGesto(rig, launch);
      const eventual = await startEventual(options.baselineCommand, launch);
      const results: Partial<Throughputs> = {};
      for (const name of WORKLOAD_NAMES)
        results[name] = await compare({ gesto, eventual }, name, options);
      return results as Throughputs;
    } finally {
      await Promise.all(children.map((child) => child.kill()));
    }
  });
}

async function startGesto(rig: Rig, launch: Launch): Promise<Deployment> {
  const port = await freePort();
  const store = await rig.folder('nats');
  const nats = await rig.program('nats-server', [
    '-js',
    '-a',
    '127.0.0.1',
    '-p',
    `${port}`,
    '-sd',
    store,
  ]);
  const common = {
    command: rig.options.command,
    env: { CAUSEWAY_NATS_URL: `nats://127.0.0.1:${port}` },
  };
  const usual = { 'http-port': 0, 'peer-port': 0, 'log-level': 'error' };
  const datacenter = await launch(0, { ...common, flags: { ...usual, gesto: 'datacenter' } });
  const join = (await datacenter.listening).peerAddress;
  const children = [datacenter];
  for (const site of CLOUDLET_SITES) {
    const flags = { ...usual, gesto: 'cloudlet', join, bucket: bucketsAt(site) };
    children.push(await launch(site, { ...common, flags }));
  }
  for (const { listening } of children) {
    const client = new Client({ replicas: (await listening).url });
    const isReady = async (): Promise<boolean> => {
      const { ready, gesto } = await client.status();
      return ready && !!gesto?.brokerConnected;
    };
    await rig.until('the replicas and their broker', isReady).finally(() => client.close());
  }
  return deploymentOf(children, nats);
}

async function startEventual(command: readonly string[], launch: Launch): Promise<Deployment> {
  const ports: number[] = [];
  while (ports.length < SITES.length) ports.push(await freePort());
  const children: ReplicaProcess[] = [];
  for (const site of SITES.keys()) {
    const others = [...SITES.keys()].filter((other) => other !== site);
    const holder = others.flatMap((other) =>
      bucketsAt(other).map((it) => `${it}@127.0.0.1:${ports[other]}`),
    );
    children.push(await launch(site, { command, flags: { 'peer-port': ports[site], holder } }));
  }
  return deploymentOf(children);
}

async function deploymentOf(children: ReplicaProcess[], ...others: number[]): Promise<Deployment> {
  const listening = await Promise.all(children.map((child) => child.listening));
  const ports = listening.map(({ url }) => Number(new URL(url).port));
  return { ports, pids: [...children.map(({ pid }) => pid ?? NaN), ...others] };
}

async function compare(
  deployments: Record<System, Deployment>,
  workload: WorkloadName,
  { durationMs, signal }: RigOptions,
): Promise<Record<System, Throughput>> {
  const tallies = { gesto: [] as Tally[], eventual: [] as Tally[] };
  for (let round = 0; round <= ROUNDS; round++) {
    for (const system of round % 2 === 0 ? SYSTEMS : SYSTEMS.toReversed()) {
      // The first round is longer and does not count: it is for the compilers.
      const forMs = round === 0 ? durationMs / 2 : durationMs / ROUNDS;
      const tally = await load(deployments[system], workload, new Dice(round), { forMs, signal });
      if (round > 0) tallies[system].push(tally);
    }
  }
  return { gesto: throughputOf(tallies.gesto), eventual: throughputOf(tallies.eventual) };
}

async function load(
  { ports, pids }: Deployment,
  workload: WorkloadName,
  dice: Dice,
  { forMs, signal }: { forMs: number; signal: AbortSignal },
): Promise<Tally> {
  const cpuSeconds = async (): Promise<number> =>
    (await Promise.all(pids.map(usageOf))).reduce((sum, usage) => sum + usage.cpuSeconds, 0);
  const cpuBefore = await cpuSeconds();
  const startMs = performance.now();
  let operations = 0;
  const converse = async (home: number): Promise<void> => {
    const [client, own] = [new HttpClient(ports), dice.fork()];
    try {
      for (; performance.now() - startMs < forMs; operations++) {
        signal.throwIfAborted();
        await client.perform(nextAction(workload, home, own));
      }
    } finally {
      client.close();
    }
  };
  const homes = CLOUDLET_SITES.flatMap((site) => Array<number>(CLIENTS_PER_CLOUDLET).fill(site));
  await Promise.all(homes.map(converse));
  const seconds = (performance.now() - startMs) / 1000;
  return { operations, seconds, cpuSeconds: (await cpuSeconds()) - cpuBefore };
}

function throughputOf(tallies: Tally[]): Throughput {
  const sum = (field: keyof Tally): number => tallies.reduce((total, it) => total + it[field], 0);
  return {
    operationsPerSecond: Math.round(sum('operations') / sum('seconds')),
    cpuMicrosecondsPerOperation: Math.round((1e6 * sum('cpuSeconds')) / sum('operations')),
  };
}
