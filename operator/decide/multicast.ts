/** What the tree of `causal-multicast` adds to a group's status, and to its rolling restarts. */
import { multicastOf, SALVAGE_PATH, treeOf } from '../../crds/multicast-tree.ts';
import type { Pod } from '../kubernetes/kinds.ts';
import { isReady, nameOf, podOf, type Observed } from './observed.ts';
import { servesOthers, type ReplicaReport } from './overlay.ts';
import { CONNECT_MS, some, type Facts, type Finding, type Problem } from './problems.ts';

type TreeFacts = Pick<Facts, 'observed' | 'reports'>;

/** A replica is stranded for a moment whenever the root must take its writes as state. */
const CLAIM_MS = 20_000;

/** The partial replicas that answer, and serve other buckets than the spec says. */
export function misassignedReplicas(facts: TreeFacts): { pod: string; buckets: string[] }[] {
  const { metadata, spec } = facts.observed.group;
  if (!multicastOf(spec)) return [];
  return treeOf(metadata.name, spec).flatMap(({ name, buckets }) =>
    buckets && servesOthers(facts.reports.get(name), buckets) ? { pod: name, buckets } : [],
  );
}

export function pendingTreeWork(facts: TreeFacts): Finding | undefined {
  const cutOff = unrooted(facts);
  if (cutOff.length > 0) {
    return { reason: 'Connecting', message: `Waiting for ${some(cutOff)} to reach the root.` };
  }
  const forking = misassignedReplicas(facts).map(({ pod }) => pod);
  if (forking.length === 0 || facts.observed.group.spec.paused) return undefined;
  return { reason: 'Forking', message: `Waiting for ${some(forking)} to hold the right buckets.` };
}

export function findTreeProblems(facts: TreeFacts): Problem[] {
  const { metadata, spec } = facts.observed.group;
  const root = treeOf(metadata.name, { ...spec, replicas: 1 })[0]?.name;
  const stranded = namesWhere(facts, ({ multicast }) => multicast?.stranded === true);
  const cutOff = unrooted(facts);
  const problems: (Problem | false)[] = [
    stranded.length > 0 && {
      reason: 'WritesStranded',
      message:
        `Writes at ${some(stranded)} depend on one that the root lacks. Bring back the replica ` +
        `or volume that has it, or give it up with POST ${SALVAGE_PATH} at ${root}.`,
      graceMs: CLAIM_MS,
    },
    cutOff.length > 0 && {
      reason: 'RootUnreachable',
      message:
        `${some(cutOff)} cannot reach the root, ${root}. A replica that has its buckets serves ` +
        'them locally meanwhile.',
      graceMs: CONNECT_MS,
    },
  ];
  return problems.filter((problem) => problem !== false);
}

/**
 * Ancestors restart first: where two regions swap places, any other order would have each hang from
 * the other. A replica is ready before it is back in the tree, so the next waits for that too.
 */
export function nextFromTheTop(
  observed: Observed,
  outdated: readonly Pod[],
  reports: TreeFacts['reports'],
): Pod[] {
  const { metadata, spec } = observed.group;
  const byName = new Map(outdated.map((pod) => [nameOf(pod), pod]));
  for (const { name } of treeOf(metadata.name, spec)) {
    const pod = byName.get(name);
    if (pod) return [pod];
    if (!reports.get(name)?.multicast?.rooted) break;
  }
  return [];
}

/** Only ready replicas count: the others are still joining, or are leaving. */
function unrooted(facts: TreeFacts): string[] {
  return namesWhere(
    facts,
    ({ name, multicast }) => multicast?.rooted === false && isReady(podOf(facts.observed, name)),
  );
}

function namesWhere({ reports }: TreeFacts, holds: (report: ReplicaReport) => boolean): string[] {
  return [...reports.values()]
    .filter(holds)
    .map(({ name }) => name)
    .sort();
}
