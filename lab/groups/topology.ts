/** A group's shape at one moment. The terminal and the browser both draw it, so it is pure. */

export interface LinkView {
  readonly to: string;
  /** Whether this end sends operations. */
  readonly branch: boolean;
  readonly synchronising: boolean;
  readonly lagOperations: number;
  readonly roundTripMs?: number;
}

export interface ReplicaView {
  readonly name: string;
  readonly region: string;
  /** A replica that is `down` ought to answer and does not. One that has `left` is not expected. */
  readonly state: 'ready' | 'unready' | 'down' | 'left';
  readonly reason?: string;
  /** Changes with each restart. */
  readonly origin?: string;
  /** The replica that this one takes for the tree's root. */
  readonly root?: string;
  readonly links: readonly LinkView[];
  /** Absent without Gesto. */
  readonly brokerConnected?: boolean;
  readonly cloudlet?: { readonly gateway?: string; readonly buckets: readonly string[] };
  /** Under `causal-multicast`. A replica with no `buckets` holds them all. */
  readonly multicast?: {
    readonly buckets?: readonly string[];
    readonly bypassed: number;
    readonly rooted: boolean;
    readonly stranded: boolean;
  };
}

/** A `broken` link leads to a replica that has gone, which its other end has yet to notice. */
export type EdgeKind = 'branch' | 'one-way' | 'synchronising' | 'lazy' | 'broken' | 'gateway';

/** Where it has a direction, that is the way that operations go. */
export interface Edge {
  readonly from: string;
  readonly to: string;
  readonly kind: EdgeKind;
}

export interface TreeNode {
  readonly replica: ReplicaView;
  /** What joins it to its parent. */
  readonly edge?: Edge;
  readonly children: TreeNode[];
}

const natural = new Intl.Collator('en', { numeric: true });

export function byPlace(a: ReplicaView, b: ReplicaView): number {
  return natural.compare(a.region, b.region) || natural.compare(a.name, b.name);
}

export function isUp({ state }: ReplicaView): boolean {
  return state === 'ready' || state === 'unready';
}

/** What a partial replica serves, whether it is a cloudlet or not. */
export function bucketsOf({ cloudlet, multicast }: ReplicaView): readonly string[] | undefined {
  return (cloudlet ?? multicast)?.buckets;
}

/** What is amiss with a replica's place in the tree of `causal-multicast`. */
export function troublesOf({ multicast }: ReplicaView): string[] {
  const { bypassed = 0, rooted = true, stranded = false } = multicast ?? {};
  return [
    ...(bypassed > 0 ? [`bypassing ${bypassed}`] : []),
    ...(rooted ? [] : ['cut off from the root']),
    ...(stranded ? ['STRANDED'] : []),
  ];
}

export function isRoot(replica: ReplicaView): boolean {
  return replica.root === replica.name;
}

export function linkTo(replica: ReplicaView, name: string): LinkView | undefined {
  return replica.links.find(({ to }) => to === name);
}

/** One edge for each pair that is linked, from what both ends report. */
export function edgesOf(replicas: readonly ReplicaView[]): Edge[] {
  const named = new Map(replicas.map((replica) => [replica.name, replica]));
  const edges: Edge[] = [];
  for (const replica of replicas) {
    const gateway = replica.cloudlet?.gateway;
    if (gateway !== undefined && named.has(gateway)) {
      edges.push({ from: gateway, to: replica.name, kind: 'gateway' });
    }
    for (const { to } of replica.links) {
      const peer = named.get(to);
      const toldByPeer = peer && linkTo(peer, replica.name) && peer.name < replica.name;
      if (peer && !toldByPeer) edges.push(edgeBetween(replica, peer));
    }
  }
  return edges;
}

function edgeBetween(a: ReplicaView, b: ReplicaView): Edge {
  const [out, back] = [linkTo(a, b.name), linkTo(b, a.name)];
  const edge = (kind: EdgeKind, forwards = true): Edge =>
    forwards ? { from: a.name, to: b.name, kind } : { from: b.name, to: a.name, kind };
  if (!isUp(b)) return edge('broken');
  if (out?.synchronising || back?.synchronising) return edge('synchronising', !!out?.synchronising);
  if (out?.branch && back?.branch) return edge('branch');
  return out?.branch || back?.branch ? edge('one-way', !!out?.branch) : edge('lazy');
}

/**
 * The running replicas as trees, the largest first. A settled group has one. A branch that closes
 * a cycle, as many do under flooding, is left out.
 */
export function forestOf(replicas: readonly ReplicaView[], edges: readonly Edge[]): TreeNode[] {
  const carrying = new Map(replicas.map(({ name }) => [name, [] as Edge[]]));
  for (const edge of edges) {
    if (edge.kind === 'lazy' || edge.kind === 'broken') continue;
    for (const end of [edge.from, edge.to]) carrying.get(end)?.push(edge);
  }
  const rank = (replica: ReplicaView): number => (isRoot(replica) ? 0 : replica.cloudlet ? 2 : 1);
  const candidates = replicas.filter(isUp).sort((a, b) => rank(a) - rank(b) || byPlace(a, b));
  const unplaced = new Map(candidates.map((replica) => [replica.name, replica]));
  const trees: TreeNode[][] = [];
  for (const top of unplaced.values()) trees.push(grow(top, carrying, unplaced));
  return trees.sort((a, b) => b.length - a.length).flatMap(([top]) => top ?? []);
}

/**
 * Takes all that `top` reaches out of `unplaced`, breadth first. A branch that is still being made
 * is followed only when no whole one is left, so that it does not move what is settled.
 */
function grow(
  top: ReplicaView,
  carrying: ReadonlyMap<string, Edge[]>,
  unplaced: Map<string, ReplicaView>,
): TreeNode[] {
  const nodes: TreeNode[] = [];
  const whole: [TreeNode, Edge][] = [];
  const halfMade: [TreeNode, Edge][] = [];
  const place = (replica: ReplicaView, edge?: Edge): TreeNode => {
    const node = { replica, edge, children: [] };
    unplaced.delete(replica.name);
    nodes.push(node);
    for (const onward of carrying.get(replica.name) ?? []) {
      (onward.kind === 'branch' ? whole : halfMade).push([node, onward]);
    }
    return node;
  };
  place(top);
  for (let next; (next = whole.shift() ?? halfMade.shift());) {
    const [parent, edge] = next;
    const child = unplaced.get(edge.from) ?? unplaced.get(edge.to);
    if (child) parent.children.push(place(child, edge));
  }
  for (const { children } of nodes) children.sort((a, b) => byPlace(a.replica, b.replica));
  return nodes;
}
