/** Where replicas stand, in pixels from the middle of the stage. Neither layout has any chance. */
import { forestOf, type Edge, type ReplicaView, type TreeNode } from '../../groups/topology.ts';

export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Arc {
  readonly region: string;
  readonly fromAngle: number;
  readonly toAngle: number;
}

export interface Layout {
  readonly places: Map<string, Point>;
  /** The room between neighbours, which sizes the marks and decides how much a label says. */
  readonly spacing: number;
  /** Only when the replicas stand on one ring. */
  readonly ring?: { readonly radius: number; readonly arcs: Arc[] };
}

export interface Size {
  readonly width: number;
  readonly height: number;
}

const TURN = 2 * Math.PI;
const RING_MARGIN = 84;
const TREE_MARGIN = 44;
const MAX_STEP = 170;

export function polar(angle: number, radius: number): Point {
  return { x: Math.sin(angle) * radius, y: -Math.cos(angle) * radius };
}

/** One arc for each region. `cast` is all who ever appear, in order, so nobody moves over time. */
export function ringLayout(cast: readonly ReplicaView[], { width, height }: Size): Layout {
  const radius = Math.max(60, Math.min(width, height) / 2 - RING_MARGIN);
  const regions = [...new Set(cast.map(({ region }) => region))];
  const gap = regions.length > 1 ? Math.max(0.6, cast.length / 70) : 0;
  const step = TURN / Math.max(1, cast.length + gap * regions.length);
  const places = new Map<string, Point>();
  let slot = gap / 2;
  const arcs = regions.map((region) => {
    const fromAngle = slot * step;
    for (const { name } of cast.filter((replica) => replica.region === region)) {
      places.set(name, polar((slot++ + 0.5) * step, radius));
    }
    const toAngle = slot * step;
    slot += gap;
    return { region, fromAngle, toAngle };
  });
  return { places, spacing: step * radius, ring: { radius, arcs } };
}

/**
 * The root on top, and a row for each hop. Parts that are cut off stand beside the tree, and
 * failed replicas in a row below it.
 */
export function treeLayout(replicas: ReplicaView[], edges: Edge[], size: Size): Layout {
  const cells = new Map<string, Point>();
  let [columns, rows] = [0, 0];
  for (const top of forestOf(replicas, edges)) {
    const { offsets, left, right } = shapeOf(top);
    const column = columns - Math.min(...left);
    for (const [name, { x, y }] of offsets) cells.set(name, { x: column + x, y });
    columns = column + Math.max(...right) + 1;
    rows = Math.max(rows, left.length);
  }
  const failed = replicas.filter(({ state }) => state === 'down');
  const span = Math.max(columns, failed.length);
  failed.forEach(({ name }, index) => {
    cells.set(name, { x: ((index + 0.5) * span) / failed.length - 0.5, y: rows });
  });
  if (failed.length > 0) rows++;
  const across = Math.min(MAX_STEP, (size.width - 2 * TREE_MARGIN) / Math.max(1, span));
  const down = Math.min(MAX_STEP, (size.height - 3 * TREE_MARGIN) / Math.max(1, rows - 1));
  const places = new Map<string, Point>();
  for (const [name, { x, y }] of cells) {
    places.set(name, { x: (x - (span - 1) / 2) * across, y: (y - (rows - 1) / 2) * down + 8 });
  }
  return { places, spacing: Math.min(across, down) };
}

/** A subtree in columns and rows from its top, with its outermost column in each row. */
interface Shape {
  readonly offsets: [string, Point][];
  readonly left: number[];
  readonly right: number[];
}

/** Reingold and Tilford's tidy drawing: each subtree is pushed against those before it. */
function shapeOf({ replica, children }: TreeNode): Shape {
  const below: Shape = { offsets: [], left: [], right: [] };
  let shift = 0;
  for (const child of children.map(shapeOf)) {
    const clear = child.left.map((column, row) => (below.right[row] ?? -Infinity) + 1 - column);
    shift = Math.max(0, ...clear);
    for (const [name, { x, y }] of child.offsets) below.offsets.push([name, { x: x + shift, y }]);
    child.left.forEach((column, row) => (below.left[row] ??= column + shift));
    child.right.forEach((column, row) => (below.right[row] = column + shift));
  }
  const centred = (column: number): number => column - shift / 2;
  return {
    offsets: [
      [replica.name, { x: 0, y: 0 }],
      ...below.offsets.map(([name, { x, y }]): [string, Point] => [
        name,
        { x: centred(x), y: y + 1 },
      ]),
    ],
    left: [0, ...below.left.map(centred)],
    right: [0, ...below.right.map(centred)],
  };
}
