/** The evaluation that Santos plans in §7: metadata, latency with and without a bypass, and joins. */
import { distribution } from '../../sim/measurements.ts';
import { cliqueJoinMs, runClique } from './clique.ts';
import { isBelow, layOut, planWrites, type Place, type Traffic } from './setting.ts';
import { BenchTree } from './tree.ts';

/** One and a half runs are over before the tree is repaired, so a bypass is what is measured. */
const WRITE_MS = 4000;
const TAIL_MS = 1000;
/** The smallest full tree in which three replicas in a row have both a parent and children. */
const BYPASS_REPLICAS = 90;
const BYPASS_WRITES_EACH = 8;

export interface SizeFigures {
  readonly replicas: number;
  /** Absent for the clique. */
  readonly delta: number | undefined;
  /** On each message that carries a write. */
  readonly metadataBytes: { mean: number; max: number };
  /** Heartbeats, markers and all else, for each replica. */
  readonly otherBytesPerSecond: number | undefined;
  /** From a write until a holder shows it. */
  readonly latencyMs: number;
  readonly joinReadyMs: number | undefined;
  readonly joinConnectedMs: number;
}

export function measureSize(
  replicas: number,
  delta: number | undefined,
  seed: number,
): SizeFigures {
  const all = layOut(replicas + 1, seed);
  const places = all.slice(0, -1);
  const joiner = all.at(-1) as Place;
  const plan = planWrites(places, { each: 2, durationMs: WRITE_MS, seed });
  const tree = delta === undefined ? undefined : new BenchTree(places, delta, seed);
  const traffic = tree?.run(plan, WRITE_MS + TAIL_MS) ?? runClique(places, plan);
  if (tree && !tree.world.checker.level) throw new Error('some writes were not delivered');
  const { metadataBytes } = traffic;
  const join = tree?.join(joiner, plan);
  return {
    replicas,
    delta,
    metadataBytes: {
      mean: distribution(metadataBytes).mean,
      max: metadataBytes.reduce((a, b) => Math.max(a, b), 0),
    },
    otherBytesPerSecond: tree && (1000 * tree.otherBytes) / replicas / (WRITE_MS + TAIL_MS),
    latencyMs: meanMs(traffic.deliveries),
    joinReadyMs: join?.readyMs,
    joinConnectedMs: join?.connectedMs ?? cliqueJoinMs(joiner, places),
  };
}

export interface BypassFigures {
  readonly delta: number;
  /** Whether the δ dead replicas start at the root, or at its first child. */
  readonly withRoot: boolean;
  /** Means over the writes whose way leads through a dead replica's place. */
  readonly latencyMs: { before: number; around: number; clique: number };
  /** The longest that a write took while the failure was being noticed. */
  readonly pauseMs: number;
  readonly trials: number;
  /** Those in which some writes had to wait for a dead replica. The figures leave them out. */
  readonly waited: number;
}

/** δ replicas in a row are cut off at the same instant, while all replicas are writing. */
export function measureBypass(
  delta: number,
  withRoot: boolean,
  seeds: readonly number[],
): BypassFigures {
  const trials = seeds.map((seed) => bypassTrial(delta, withRoot, seed));
  const through = trials.filter(({ waited }) => !waited);
  const mean = (phase: 'before' | 'around' | 'clique'): number =>
    meanMs(through.flatMap((trial) => trial[phase]));
  return {
    delta,
    withRoot,
    latencyMs: { before: mean('before'), around: mean('around'), clique: mean('clique') },
    pauseMs: Math.max(0, ...through.map(({ pauseMs }) => pauseMs)),
    trials: trials.length,
    waited: trials.length - through.length,
  };
}

type Deliveries = Traffic['deliveries'];
type Trial = Record<'before' | 'around' | 'clique', Deliveries> & {
  pauseMs: number;
  waited: boolean;
};

function bypassTrial(delta: number, withRoot: boolean, seed: number): Trial {
  const places = layOut(BYPASS_REPLICAS, seed);
  const line = [0, 1, 5, 21].slice(withRoot ? 0 : 1).map((index) => places[index] as Place);
  const dead = line.slice(0, delta);
  const alive = places.filter((place) => !dead.includes(place));
  const writes = { each: BYPASS_WRITES_EACH, durationMs: WRITE_MS, seed };
  const plan = planWrites(alive, writes);
  const crossing = ({ deliveries }: Traffic): Deliveries =>
    deliveries.filter(({ planned, to }) => alive.includes(to) && crosses(planned.author, to, dead));

  const tree = new BenchTree(places, delta, seed);
  const before = crossing(tree.run(plan, WRITE_MS + TAIL_MS));
  tree.world.scheduler.after(WRITE_MS / 2, () => tree.cutOff(dead));
  const during = tree.run(planWrites(places, writes), WRITE_MS + TAIL_MS);
  const around = crossing(tree.run(plan, WRITE_MS + TAIL_MS));
  return {
    before,
    around,
    clique: crossing(runClique(places, plan)),
    pauseMs: crossing(during).reduce((worst, { afterMs }) => Math.max(worst, afterMs), 0),
    waited: around.length < before.length,
  };
}

/** Whether the way through the tree from one replica to another passes any of these. */
function crosses(from: Place, to: Place, between: readonly Place[]): boolean {
  const branchOf = (place: Place, top: Place): Place | undefined =>
    !isBelow(place, top)
      ? undefined
      : place.parent === top
        ? place
        : branchOf(place.parent as Place, top);
  return between.some((place) => branchOf(from, place) !== branchOf(to, place));
}

function meanMs(deliveries: Deliveries): number {
  return distribution(deliveries.map(({ afterMs }) => afterMs)).mean;
}
