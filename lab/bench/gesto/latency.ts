/** Visibility and migration on the delays of Table 5.1, in virtual time, where computing is free. */
import type { Clock } from '../../../replica/core/ports.ts';
import type { Outcome, Request } from '../../../replica/core/requests.ts';
import { DEFAULT_TUNING } from '../../../replica/core/settings.ts';
import type { Dice } from '../../sim/dice.ts';
import { Volume } from '../../sim/volume.ts';
import { addressOf, World } from '../../sim/world.ts';
import { distributionOf, type Distribution } from './distribution.ts';
import { EventualReplica } from './eventual.ts';
import {
  bucketsAt,
  CLIENTS_PER_CLOUDLET,
  CLOUDLET_SITES,
  delayMs,
  nextAction,
  SITES,
} from './setting.ts';
import type { System, WorkloadName } from './setting.ts';

export interface Latencies {
  readonly operations: number;
  /** From a write's start until another holder shows it: one sample for each such holder. */
  readonly visibilityMs: Distribution | undefined;
  readonly localMs: Distribution | undefined;
  /** A read at another replica with the client's token, in round trips to that replica. */
  readonly migrationRoundTrips: Distribution | undefined;
}

export interface LatencyOptions {
  readonly durationMs: number;
  readonly seed: number;
}

type Execute = (
  site: number,
  client: string,
  request: Request,
  done: (outcome?: Outcome) => void,
) => void;
type Shown = (writtenAtMs: number) => void;

const REGION = 'france';
/** For the links between cloudlets to be made. */
const SETTLE_MS = 3000;
const WARM_UP_MS = 200;

export function measureLatencies(
  system: System,
  workload: WorkloadName,
  options: LatencyOptions,
): Latencies {
  const world = newWorld(options.seed);
  const { scheduler } = world;
  const samples = { visibility: [] as number[], local: [] as number[], migration: [] as number[] };
  let fromMs = Infinity;
  const shown: Shown = (atMs) => atMs >= fromMs && samples.visibility.push(scheduler.nowMs - atMs);
  const execute = (system === 'gesto' ? startGesto : startEventual)(world, shown);
  fromMs = scheduler.nowMs + WARM_UP_MS;
  const untilMs = fromMs + options.durationMs;

  const act = (client: string, home: number, dice: Dice, token?: string): void => {
    const startMs = scheduler.nowMs;
    if (startMs >= untilMs) return;
    const { site, step } = nextAction(workload, home, dice);
    const wayMs = delayMs(home, site);
    const answered = (outcome?: Outcome): void => {
      if (!outcome?.ok) throw new Error(`${SITES[site]} refused a request: ${outcome?.detail}`);
      const tookMs = scheduler.nowMs + wayMs - startMs;
      if (startMs >= fromMs && site === home) samples.local.push(tookMs);
      else if (startMs >= fromMs) samples.migration.push(tookMs / (2 * wayMs));
      scheduler.after(wayMs, () => act(client, home, dice, outcome.token));
    };
    scheduler.after(wayMs, () => execute(site, client, { steps: [step], token }, answered));
  };
  for (const home of CLOUDLET_SITES) {
    for (let n = 0; n < CLIENTS_PER_CLOUDLET; n++) act(`${home}/${n}`, home, world.dice.fork());
  }
  scheduler.runFor(untilMs - scheduler.nowMs + SETTLE_MS);
  if (system === 'gesto') demandConsistency(world);
  return {
    operations: samples.local.length + samples.migration.length,
    visibilityMs: distributionOf(samples.visibility),
    localMs: distributionOf(samples.local),
    migrationRoundTrips: distributionOf(samples.migration),
  };
}

function newWorld(seed: number): World {
  const link = { jitterMs: 0, lossPercent: 0, bitsPerSecond: 1e9, cut: false };
  const world = new World({
    ...{ seed, protocol: 'eco-sync-tree', tuning: DEFAULT_TUNING },
    shape: (from, to) => ({ ...link, delayMs: delayMs(from.index, to.index) }),
  });
  for (const [index, name] of SITES.entries()) {
    const cloudlet = index > 0;
    const gesto = { cloudlet, buckets: cloudlet ? bucketsAt(index) : undefined, clientUrl: name };
    world.add(name, { region: REGION, index }, cloudlet ? [addressOf(0)] : [], { gesto });
  }
  return world;
}

function startGesto(world: World, shown: Shown): Execute {
  const { hosts, scheduler } = world;
  const writes = new Map<string, { atMs: number; bucket: string }>();
  world.observers.push((host, event) => {
    if (event.type === 'issued') {
      const bucket = (event.request as Request | undefined)?.steps[0]?.bucket;
      if (bucket)
        writes.set(event.dot.origin + event.dot.sequence, { atMs: scheduler.nowMs, bucket });
    } else if (event.type === 'applied' && !event.local) {
      const write = writes.get(event.dot.origin + event.dot.sequence);
      if (write && bucketsAt(hosts.indexOf(host)).includes(write.bucket)) shown(write.atMs);
    }
  });
  for (const host of hosts) host.start();
  scheduler.runFor(2 * SETTLE_MS);
  return (site, client, request, done) => hosts[site]?.execute(request, client, done);
}

/** On the same network, and on disks as fast. The world's own hosts stay down. */
function startEventual({ scheduler, network, pool, syncMs, dice }: World, shown: Shown): Execute {
  const now = (): number => scheduler.nowMs;
  const after: Clock['after'] = (waitMs, run) => scheduler.after(waitMs, run);
  const clock: Clock = { nowMs: now, wallMs: now, after, soon: (run) => after(0, run) };
  const replicas = SITES.map((name, site) => {
    const holders = (bucket: string): string[] =>
      [...SITES.keys()]
        .filter((it) => it !== site && bucketsAt(it).includes(bucket))
        .map(addressOf);
    const own = dice.fork();
    const later = (work: () => void): unknown => after(own.between(...syncMs), work);
    const disk = new Volume(name).mount({ dice: own, pool, later });
    const ports = { clock, disk, network: network.from(addressOf(site)) };
    const replica = new EventualReplica({ name, holders, delivered: shown }, ports);
    network.listen(addressOf(site), () => replica.accept());
    // A write to each bucket makes the connections, which Gesto too has before it is measured.
    for (const bucket of bucketsAt(site)) {
      replica.execute(
        { steps: [{ bucket, type: 'registers', key: 'k', action: 'assign', value: '0' }] },
        () => {},
      );
    }
    return replica;
  });
  return (site, _client, request, done) => replicas[site]?.execute(request, done);
}

function demandConsistency(world: World): void {
  const converged = world.converge(SETTLE_MS);
  const [violation] = world.checker.violations;
  if (violation || !converged)
    throw new Error(`the run is invalid: ${violation?.detail ?? 'no convergence'}`);
}
