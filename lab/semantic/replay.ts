/** Runs one workload on the production core in virtual time, under one consistency model. */
import type { Dot, ReplicaEvent } from '../../replica/core/events.ts';
import type { Request } from '../../replica/core/requests.ts';
import type { Declaration } from '../../replica/core/semantic/model.ts';
import { DEFAULT_TUNING } from '../../replica/core/settings.ts';
import type { Host } from '../sim/host.ts';
import { distribution, type Distribution } from '../sim/measurements.ts';
import { addressOf, World } from '../sim/world.ts';
import { PACE_MS, THESIS_REPLICAS, type Instruction } from './workload.ts';

export const CONSISTENCIES = ['eventual', 'semantic', 'causal'] as const;
export type Consistency = (typeof CONSISTENCIES)[number];

export interface Replayed {
  /** Virtual time from the first instruction until every replica has executed the last. */
  readonly seconds: number;
  /** What this process spent on that: all replicas, and the simulator around them. */
  readonly cpuSeconds: number;
  /** From an invocation to its execution at the last replica. */
  readonly visibilityMs: Distribution;
  readonly dependenciesPerOperation: number;
  readonly bytesPerOperation: number;
  /** Only receipt is judged unless the run is `checked`. */
  readonly violations: number;
  readonly converged: boolean;
}

const WARM_UP_MS = 10_000;
/** How long an instruction is repeated for a dependency that is on its way from another replica. */
const PATIENCE_MS = 10_000;

export function replay(
  model: readonly Declaration[],
  instructions: readonly Instruction[],
  consistency: Consistency,
  checked: boolean,
): Replayed {
  const size = instructions.reduce((most, it) => Math.max(most, it.replica + 1), THESIS_REPLICAS);
  // All that a replica sends is as slow as its latest instruction says.
  const delaysMs = Array<number>(size).fill(instructions[0]?.delayMs ?? 0);
  const world = new World({
    seed: 1,
    protocol: consistency === 'causal' ? 'eco-sync-tree' : 'semantic',
    tuning: DEFAULT_TUNING,
    operations: checked ? model : undefined,
    shape: (from) => ({
      get delayMs() {
        return delaysMs[from.index] ?? 0;
      },
      jitterMs: 0,
      lossPercent: 0,
      bitsPerSecond: undefined,
      cut: false,
    }),
  });
  for (let index = 0; index < size; index++) {
    const baseline = consistency !== 'semantic';
    world.add(`r${index}`, { region: 'one', index }, [addressOf(0)], { baseline }).start();
  }
  world.hosts[0]?.replica?.operations?.declare(model, () => undefined);
  world.scheduler.runFor(WARM_UP_MS);

  const tally = new Tally(world);
  const [startMs, cpu] = [world.scheduler.nowMs, process.cpuUsage()];
  world.hosts.forEach((host, index) => {
    const own = instructions.flatMap((it, at) =>
      it.replica === index ? { ...it, dueMs: startMs + at * PACE_MS } : [],
    );
    perform(world, host, own, (delayMs) => (delaysMs[index] = delayMs));
  });
  const finished = (): boolean => tally.executions === size * instructions.length;
  const complete = world.scheduler.runUntil(finished, (instructions.length + 60) * 1000);
  const { user, system } = process.cpuUsage(cpu);
  return {
    seconds: (tally.lastAtMs - startMs) / 1000,
    cpuSeconds: (user + system) / 1e6,
    visibilityMs: distribution(tally.visibilitiesMs),
    dependenciesPerOperation: tally.needs / tally.executions,
    bytesPerOperation: tally.bytes / instructions.length,
    converged: world.converge(60_000) && complete,
    violations: world.checker.violationCount,
  };
}

/** One client for each replica. It sends an instruction when it is due, and the last is answered. */
function perform(
  { scheduler }: World,
  host: Host,
  own: readonly (Instruction & { dueMs: number })[],
  setDelay: (delayMs: number) => void,
): void {
  const send = (index: number, waitedMs: number): void => {
    const { invocation, delayMs, line } = own[index] as Instruction;
    setDelay(delayMs);
    host.execute({ steps: [], invocation }, undefined, (outcome) => {
      if (outcome?.ok) return schedule(index + 1);
      if (waitedMs >= PATIENCE_MS) throw new Error(`line ${line}: ${outcome?.detail}`);
      scheduler.after(PACE_MS, () => send(index, waitedMs + PACE_MS));
    });
  };
  const schedule = (index: number): void => {
    const next = own[index];
    if (next) scheduler.at(next.dueMs, () => send(index, 0));
  };
  schedule(0);
}

class Tally {
  readonly visibilitiesMs: number[] = [];
  executions = 0;
  needs = 0;
  bytes = 0;
  lastAtMs = 0;

  readonly #world: World;
  readonly #underWay = new Map<string, { atMs: number; left: number }>();

  constructor(world: World) {
    this.#world = world;
    world.observers.push((_host, event) => this.#observe(event));
  }

  #observe(event: ReplicaEvent): void {
    const { scheduler, hosts } = this.#world;
    const keyOf = ({ origin, sequence }: Dot): string => origin + sequence;
    if (event.type === 'sent') this.bytes += event.sizeBytes;
    else if (event.type === 'issued' && (event.request as Request | undefined)?.invocation) {
      this.#underWay.set(keyOf(event.dot), { atMs: scheduler.nowMs, left: hosts.length });
    } else if (event.type === 'executed') {
      this.executions++;
      this.needs += event.needs;
      this.lastAtMs = scheduler.nowMs;
      const timing = this.#underWay.get(keyOf(event.dot));
      if (!timing || --timing.left > 0) return;
      this.#underWay.delete(keyOf(event.dot));
      this.visibilitiesMs.push(scheduler.nowMs - timing.atMs);
    }
  }
}
