/** One moment of the group, as the elements of a picture. */
import { isUp, type Edge, type ReplicaView } from '../../groups/topology.ts';
import { svg } from './dom.ts';
import type { Layout, Point } from './layout.ts';
import { bough, chord, edgeMark, regionMark, replicaMark } from './marks.ts';
import type { Scene } from './scene.ts';

/** The room that a label needs to say "lisbon-12" rather than "12". */
const LONG_LABEL_SPACING = 72;
const MAX_LABEL_CHARACTERS = 18;
/** Drawn in this order, so that what is rare lies on top. */
const LAYERS = ['lazy', 'gateway', 'branch', 'broken', 'one-way', 'synchronising'];

export function draw(scene: Scene, layout: Layout): SVGElement {
  const { ring, spacing } = layout;
  const radius = Math.min(13, Math.max(3, spacing * 0.36));
  const regions = (ring?.arcs ?? []).map((arc) => {
    const mark = regionMark(arc, ring?.radius ?? 0, 2 * radius + 12);
    return svg('g', { class: `region ${scene.palette(arc.region)}` }, ...mark);
  });
  const marks = [...drawEdges(scene, layout, radius), ...drawReplicas(scene, layout, radius)];
  return svg('g', { class: radius > 8 ? 'roomy' : 'crowded' }, ...regions, ...marks);
}

function touches({ from, to }: Edge, name: string | undefined): boolean {
  return from === name || to === name;
}

function dimming({ selected }: Scene, isNear: boolean): string {
  return selected === undefined || isNear ? '' : 'dim';
}

/** A branch within a region has the region's colour, so that those between regions stand out. */
function drawEdges(scene: Scene, { ring, places }: Layout, radius: number): SVGElement[] {
  const regionOf = new Map(scene.replicas.map(({ name, region }) => [name, region]));
  return scene.edges
    .filter((edge) => edge.kind !== 'lazy' || scene.showLazy || touches(edge, scene.selected))
    .sort((a, b) => LAYERS.indexOf(a.kind) - LAYERS.indexOf(b.kind))
    .flatMap((edge) => {
      const [from, to] = [places.get(edge.from), places.get(edge.to)];
      if (!from || !to) return [];
      const curve = ring ? chord(from, to, ring.radius) : bough(from, to);
      const region = regionOf.get(edge.from) ?? '';
      const reach = region === regionOf.get(edge.to) ? `local ${scene.palette(region)}` : 'far';
      const classes = `edge ${edge.kind} ${reach} ${dimming(scene, touches(edge, scene.selected))}`;
      return svg(
        'g',
        { class: classes },
        ...edgeMark(edge.kind, curve, Math.max(4, radius * 0.55)),
      );
    });
}

function drawReplicas(scene: Scene, layout: Layout, radius: number): SVGElement[] {
  const own = scene.edges.filter((edge) => touches(edge, scene.selected));
  const near = new Set([scene.selected, ...own.flatMap(({ from, to }) => [from, to])]);
  return scene.replicas.flatMap((replica) => {
    const { name, region, state } = replica;
    const place = layout.places.get(name);
    if (!place) return [];
    const classes = `replica ${state} ${scene.palette(region)} ${dimming(scene, near.has(name))}`;
    return svg(
      'g',
      { class: classes, 'data-name': name, transform: `translate(${place.x} ${place.y})` },
      svg('title', {}, name),
      ...(name === scene.selected ? [svg('circle', { class: 'chosen', r: radius + 9 })] : []),
      ...replicaMark(replica, radius, scene.newcomers.has(name)),
      ...label(replica, place, radius, layout),
    );
  });
}

function label(replica: ReplicaView, place: Point, radius: number, layout: Layout): SVGElement[] {
  const { ring, spacing } = layout;
  if (spacing < (ring ? 7 : 6)) return [];
  const text = shortName(replica, !ring && spacing >= LONG_LABEL_SPACING);
  if (radius >= 9 && text.length <= 3 && isUp(replica)) {
    const size = radius * (text.length < 3 ? 0.95 : 0.75);
    return [svg('text', { class: 'inside', 'font-size': size }, text)];
  }
  if (!ring) {
    const size = Math.min(12, Math.max(8, spacing * 0.55));
    // In a tight row, every other label steps down.
    const step = spacing < 13 ? Math.floor(place.x / spacing + 0.01) & 1 : 0;
    return [svg('text', { y: radius + size * (0.6 + step) + 4, 'font-size': size }, text)];
  }
  const angle = Math.atan2(place.y, place.x);
  if (spacing > 40 && text.length <= 3) {
    const [x, y] = [Math.cos(angle) * (radius + 20), Math.sin(angle) * (radius + 20)];
    return [svg('text', { x, y, 'font-size': 13 }, text)];
  }
  const side = place.x < 0 ? -1 : 1;
  const attributes = {
    class: side < 0 ? 'leftward' : 'rightward',
    x: side * (radius + 9),
    transform: `rotate(${(angle * 180) / Math.PI + (side < 0 ? 180 : 0)})`,
    'font-size': Math.min(12, spacing * 0.9),
  };
  return [svg('text', attributes, text)];
}

/** Of "shop-lisbon-12", the colour tells the region and the title the group. */
function shortName({ name, region }: ReplicaView, withRegion: boolean): string {
  const at = region === '' ? -1 : name.lastIndexOf(`${region}-`);
  const short = [...(at < 0 ? name : name.slice(withRegion ? at : at + region.length + 1))];
  const fits = short.length <= MAX_LABEL_CHARACTERS;
  return fits ? short.join('') : `…${short.slice(1 - MAX_LABEL_CHARACTERS).join('')}`;
}
