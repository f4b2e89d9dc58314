/**
 * Runs one workload under the checker, in virtual time. Unlike a real link, a simulated one can give
 * each instruction its own delay.
 */
import type { Model } from '../../replica/core/semantic/declarations.ts';
import { DEFAULT_TUNING } from '../../replica/core/settings.ts';
import type { Host } from '../sim/host.ts';
import { Measurements } from '../sim/measurements.ts';
import { addressOf, World } from '../sim/world.ts';
import { SYSTEMS, type Consistency } from './systems.ts';
import { replicasOf, type Instruction } from './workload.ts';

export interface Replayed {
  readonly consistency: Consistency;
  /** The mean time from an invocation to its execution at the last replica. */
  readonly visibilityMs: number;
  readonly violations: number;
}

/** One instruction falls due in each such time. */
const PACE_MS = 2;
const WARM_UP_MS = 10_000;
/** How long an instruction is repeated for a dependency that is on its way from another replica. */
const PATIENCE_MS = 10_000;

export function replay(
  model: Model,
  instructions: readonly Instruction[],
  consistency: Consistency,
): Replayed {
  const size = replicasOf(instructions);
  const { protocol, baseline } = SYSTEMS[consistency];
  // All that a replica sends is as slow as its latest instruction says.
  const delaysMs = Array<number>(size).fill(instructions[0]?.delayMs ?? 0);
  const world = new World({
    seed: 1,
    protocol,
    tuning: DEFAULT_TUNING,
    operations: model,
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
  const measurements = new Measurements(world, 0);
  for (let index = 0; index < size; index++) {
    const host = world.add(`r${index}`, { region: 'one', index }, [addressOf(0)], { baseline });
    measurements.started(host);
    host.start();
  }
  const { scheduler, hosts, checker } = world;
  scheduler.runFor(WARM_UP_MS);

  measurements.begin();
  let busy = size;
  hosts.forEach((host, index) => {
    const own = instructions.flatMap((it, at) =>
      it.replica === index ? { ...it, dueMs: scheduler.nowMs + at * PACE_MS } : [],
    );
    perform(world, host, own, { setDelay: (ms) => (delaysMs[index] = ms), done: () => busy-- });
  });
  scheduler.runUntil(() => busy === 0, instructions.length * PATIENCE_MS);
  if (!world.converge(60_000)) throw new Error(`the ${consistency} group did not converge`);
  const visibilityMs = measurements.figures().latencyMs.mean;
  return { consistency, visibilityMs, violations: checker.violationCount };
}

/** One client for each replica. It sends an instruction when it is due, and the last is answered. */
function perform(
  { scheduler }: World,
  host: Host,
  own: readonly (Instruction & { dueMs: number })[],
  { setDelay, done }: { setDelay: (delayMs: number) => void; done: () => void },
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
    else done();
  };
  schedule(0);
}
