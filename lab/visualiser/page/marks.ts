/** How one replica, link or region is drawn. The legend uses the same marks as the stage. */
import { bucketsOf, isRoot, isUp, type EdgeKind, type ReplicaView } from '../../groups/topology.ts';
import { svg } from './dom.ts';
import { polar, type Arc, type Point } from './layout.ts';

const REGION_COLOURS = 8;

/** Gives each region the class of a colour. */
export type Palette = (region: string) => string;

export function paletteOf(regions: readonly string[]): Palette {
  return (region) => `colour-${Math.max(0, regions.indexOf(region)) % REGION_COLOURS}`;
}

export function replicaMark(replica: ReplicaView, radius: number, isNew: boolean): SVGElement[] {
  const halo = (kind: string, extra: number): SVGElement =>
    svg('circle', { class: kind, r: radius + extra * Math.min(1, radius / 7) });
  if (!isUp(replica)) {
    const arm = radius * 0.75;
    const d = `M${-arm} ${-arm}L${arm} ${arm}M${arm} ${-arm}L${-arm} ${arm}`;
    return [halo('target', 2), svg('path', { class: 'cross', d })];
  }
  const side = radius * 1.7;
  const square = { x: -side / 2, y: -side / 2, width: side, height: side, rx: side / 6 };
  return [
    ...(isNew ? [halo('joined', 7)] : []),
    ...(isRoot(replica) ? [halo('crown', 4.5)] : []),
    ...(replica.brokerConnected === false ? [halo('no-broker', 6)] : []),
    bucketsOf(replica)
      ? svg('rect', { class: 'body', ...square })
      : svg('circle', { class: 'body', r: radius }),
  ];
}

/** A cubic Bézier curve. */
export type Curve = readonly [Point, Point, Point, Point];

export function edgeMark(kind: EdgeKind, [a, b, c, d]: Curve, size: number): SVGElement[] {
  const line = svg('path', { d: `M${a.x} ${a.y}C${b.x} ${b.y} ${c.x} ${c.y} ${d.x} ${d.y}` });
  if (kind !== 'one-way' && kind !== 'synchronising') return [line];
  const middle = (axis: 'x' | 'y'): number => (a[axis] + 3 * b[axis] + 3 * c[axis] + d[axis]) / 8;
  const degrees = (Math.atan2(d.y + c.y - b.y - a.y, d.x + c.x - b.x - a.x) * 180) / Math.PI;
  const arrow = svg('polygon', {
    points: `${size},0 ${-size},${size * 0.8} ${-size},${-size * 0.8}`,
    transform: `translate(${middle('x')} ${middle('y')}) rotate(${degrees})`,
  });
  return [line, arrow];
}

/** Neighbours on the ring are joined by a small bow, and far ones through the middle. */
export function chord(from: Point, to: Point, radius: number): Curve {
  const apart = Math.hypot(to.x - from.x, to.y - from.y) / (2 * radius);
  const pull = 0.95 - 0.62 * apart ** 0.8;
  const inward = ({ x, y }: Point): Point => ({ x: x * pull, y: y * pull });
  return [from, inward(from), inward(to), to];
}

/** Between rows of the tree, or bowed under a row. */
export function bough(from: Point, to: Point): Curve {
  const sag = Math.abs(to.y - from.y) < 1 ? Math.min(50, Math.abs(to.x - from.x) / 3) : 0;
  const y = (from.y + to.y) / 2 + sag;
  return [from, { x: from.x, y }, { x: to.x, y }, to];
}

export function regionMark(arc: Arc, radius: number, width: number): SVGElement[] {
  const { region, fromAngle, toAngle } = arc;
  const middle = (fromAngle + toAngle) / 2;
  const [start, half, end] = [fromAngle, middle, toAngle].map((angle) => {
    const { x, y } = polar(angle, radius);
    return `${x} ${y}`;
  });
  const turn = `A${radius} ${radius} 0 0 1`;
  const { x, y } = polar(middle, radius + width / 2 + 44);
  const anchor = Math.abs(x) < radius / 3 ? 'middle' : x > 0 ? 'start' : 'end';
  return [
    svg('path', { d: `M${start}${turn} ${half}${turn} ${end}`, 'stroke-width': width }),
    svg('text', { x, y, 'text-anchor': anchor }, region),
  ];
}
