/** What a recording's frames mean: the marks on the time slider (thesis §4.3). */
import { isRoot, troublesOf, isUp, type ReplicaView } from '../groups/topology.ts';
import type { Frame } from './recording.ts';

export interface Happening {
  readonly atMs: number;
  readonly kind: 'join' | 'failure' | 'change';
  readonly replica: string;
  readonly what: string;
}

/** The first frame is how things stood, so nothing happens in it. */
export function happeningsOf(frames: readonly Frame[]): Happening[] {
  const latest = new Map(frames[0]?.changed.map((view) => [view.name, view]));
  const happenings: Happening[] = [];
  for (const { atMs, changed } of frames.slice(1)) {
    for (const view of changed) {
      for (const [kind, what] of differences(latest.get(view.name), view)) {
        happenings.push({ atMs, kind, replica: view.name, what });
      }
      latest.set(view.name, view);
    }
  }
  return happenings;
}

type Difference = [kind: Happening['kind'], what: string];

function differences(before: ReplicaView | undefined, after: ReplicaView): Difference[] {
  if (!before || !isUp(before)) return isUp(after) ? [['join', 'joined']] : [];
  if (!isUp(after)) return [['failure', after.state === 'left' ? 'left' : 'failed']];
  if (before.origin !== after.origin) {
    return [
      ['failure', 'failed'],
      ['join', 'joined'],
    ];
  }
  const [was, is] = [factsOf(before), factsOf(after)];
  const news = [...is].filter(([subject, fact]) => was.get(subject) !== fact).map(([, f]) => f);
  const lost = before.links.filter(({ to }) => !is.has(`link ${to}`));
  const all = [...news, ...lost.map(({ to }) => `lost its link to ${to}`)];
  return all.length > 0 ? [['change', all.join(', ')]] : [];
}

/** By subject. Lag and round trips change all the time, and are no events. */
function factsOf(view: ReplicaView): Map<string, string> {
  const { state, cloudlet, brokerConnected } = view;
  const facts = new Map([
    ['state', `is ${state}`],
    ['root', isRoot(view) ? 'is the root' : 'is not the root'],
    ['broker', brokerConnected ? 'reached its broker' : 'lost its broker'],
    ['gateway', cloudlet?.gateway ? `attached to ${cloudlet.gateway}` : 'lost its gateway'],
    ['tree', `is ${troublesOf(view).join(', ') || 'in its place in the tree'}`],
  ]);
  for (const { to, branch, synchronising } of view.links) {
    const relation = branch ? 'has a branch to' : 'has a lazy link to';
    facts.set(`link ${to}`, `${synchronising ? 'synchronises' : relation} ${to}`);
  }
  return facts;
}
