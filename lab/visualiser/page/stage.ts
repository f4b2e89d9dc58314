/** The picture of the group. It is drawn afresh for each moment; only movement is carried over. */
import { isUp, type Edge, type ReplicaView } from '../../groups/topology.ts';
import { set, svg } from './dom.ts';
import { ringLayout, treeLayout, type Layout, type Point } from './layout.ts';
import { bough, chord, edgeMark, regionMark, replicaMark } from './marks.ts';
import type { Scene } from './scene.ts';

const GLIDE_MS = 300;
const MAX_ZOOM = 12;
/** The room that a label needs to say "lisbon-12" rather than "12". */
const LONG_LABEL_SPACING = 72;
const MAX_LABEL_CHARACTERS = 18;
/** Drawn in this order, so that what is rare lies on top. */
const LAYERS = ['lazy', 'gateway', 'branch', 'broken', 'one-way', 'synchronising'];

export class Stage {
  readonly element = svg('svg', { class: 'stage', role: 'img', 'aria-label': 'The group' });
  #scene: Scene | undefined;
  #shown = new Map<string, Point>();
  #zoom = 1;
  #centre: Point = { x: 0, y: 0 };
  #animation = 0;

  constructor(select: (name: string | undefined) => void) {
    new ResizeObserver(() => this.#render(false)).observe(this.element);
    this.element.addEventListener('wheel', (event) => this.#onWheel(event), { passive: false });
    // Not `click`: a live picture may be drawn again between the press and the release.
    this.element.addEventListener('pointerdown', (press) => {
      const name = (press.target as Element).closest<SVGElement>('.replica')?.dataset.name;
      this.#drag(press, () => select(name));
    });
  }

  show(scene: Scene): void {
    this.#scene = scene;
    this.#render(!matchMedia('(prefers-reduced-motion)').matches);
  }

  /** `about` stays where it is on the screen. It is measured from the middle of the stage. */
  zoomBy(factor: number, about: Point = { x: 0, y: 0 }): void {
    const zoom = Math.min(MAX_ZOOM, Math.max(1, this.#zoom * factor));
    const moved = (axis: 'x' | 'y'): number =>
      zoom === 1 ? 0 : ((this.#centre[axis] + about[axis]) * zoom) / this.#zoom - about[axis];
    this.#centre = { x: moved('x'), y: moved('y') };
    this.#zoom = zoom;
    this.#render(false);
  }

  #onWheel(event: WheelEvent): void {
    event.preventDefault();
    const { x, y, width, height } = this.element.getBoundingClientRect();
    const about = { x: event.clientX - x - width / 2, y: event.clientY - y - height / 2 };
    this.zoomBy(Math.exp(-event.deltaY / 400), about);
  }

  #drag(press: PointerEvent, clicked: () => void): void {
    const start = this.#centre;
    const released = new AbortController();
    let dragged = false;
    const move = ({ clientX, clientY }: PointerEvent): void => {
      const [dx, dy] = [clientX - press.clientX, clientY - press.clientY];
      dragged ||= Math.hypot(dx, dy) > 4;
      if (!dragged) return;
      this.#centre = { x: start.x - dx, y: start.y - dy };
      this.#aim();
    };
    const release = (): void => {
      released.abort();
      if (!dragged) clicked();
    };
    addEventListener('pointermove', move, { signal: released.signal });
    addEventListener('pointerup', release, { signal: released.signal });
  }

  #aim(): void {
    const { width, height } = this.element.getBoundingClientRect();
    const { x, y } = this.#centre;
    set(this.element, { viewBox: `${x - width / 2} ${y - height / 2} ${width} ${height}` });
  }

  /** Zooming lays out on a larger sheet, so that marks keep their size and labels gain room. */
  #render(glide: boolean): void {
    const scene = this.#scene;
    if (!scene) return;
    const { width, height } = this.element.getBoundingClientRect();
    const size = { width: width * this.#zoom, height: height * this.#zoom };
    const layout =
      scene.view === 'tree'
        ? treeLayout(scene.replicas, scene.edges, size)
        : ringLayout(scene.cast, size);
    const [from, startMs] = [this.#shown, performance.now()];
    const moves = [...layout.places].some(([name, to]) => apart(from.get(name) ?? to, to));
    const step = (): void => {
      const share = glide && moves ? Math.min(1, (performance.now() - startMs) / GLIDE_MS) : 1;
      this.#shown = between(from, layout.places, 1 - (1 - share) ** 3);
      this.element.replaceChildren(...draw(scene, { ...layout, places: this.#shown }));
      if (share < 1) this.#animation = requestAnimationFrame(step);
    };
    cancelAnimationFrame(this.#animation);
    this.#aim();
    step();
  }
}

function apart(a: Point, b: Point): boolean {
  return Math.hypot(a.x - b.x, a.y - b.y) > 0.5;
}

function between(from: Layout['places'], to: Layout['places'], share: number): Layout['places'] {
  return new Map(
    Array.from(to, ([name, end]) => {
      const { x, y } = from.get(name) ?? end;
      return [name, { x: x + (end.x - x) * share, y: y + (end.y - y) * share }];
    }),
  );
}

function draw(scene: Scene, layout: Layout): SVGElement[] {
  const { ring, spacing } = layout;
  const radius = Math.min(13, Math.max(3, spacing * 0.34));
  const touches = ({ from, to }: Edge): boolean => [from, to].includes(scene.selected ?? '');
  const near = new Set(scene.edges.filter(touches).flatMap(({ from, to }) => [from, to]));
  const dim = (isNear: boolean): string => (scene.selected === undefined || isNear ? '' : ' dim');
  const regions = (ring?.arcs ?? []).map((arc) => {
    const mark = regionMark(arc, ring?.radius ?? 0, 2 * radius + 12);
    return svg('g', { class: `region ${scene.palette(arc.region)}` }, ...mark);
  });
  const edges = scene.edges
    .filter((edge) => edge.kind !== 'lazy' || scene.showLazy || touches(edge))
    .sort((a, b) => LAYERS.indexOf(a.kind) - LAYERS.indexOf(b.kind))
    .flatMap((edge) => {
      const [from, to] = [layout.places.get(edge.from), layout.places.get(edge.to)];
      if (!from || !to) return [];
      const curve = ring ? chord(from, to, ring.radius) : bough(from, to);
      const mark = edgeMark(edge.kind, curve, Math.max(4, radius * 0.55));
      return svg('g', { class: `edge ${edge.kind}${dim(touches(edge))}` }, ...mark);
    });
  const replicas = scene.replicas.flatMap((replica) => {
    const { name, region, state } = replica;
    const place = layout.places.get(name);
    if (!place) return [];
    const chosen = name === scene.selected;
    const classes = `replica ${state} ${scene.palette(region)}${dim(chosen || near.has(name))}`;
    return svg(
      'g',
      { class: classes, 'data-name': name, transform: `translate(${place.x} ${place.y})` },
      svg('title', {}, name),
      ...(chosen ? [svg('circle', { class: 'chosen', r: radius + 9 })] : []),
      ...replicaMark(replica, radius, isUp(replica) && scene.newcomers.has(name)),
      ...label(replica, place, radius, layout),
    );
  });
  const weight = radius > 8 ? 'roomy' : 'crowded';
  return [svg('g', { class: weight }, ...regions, ...edges, ...replicas)];
}

function label(replica: ReplicaView, place: Point, radius: number, layout: Layout): SVGElement[] {
  const { ring, spacing } = layout;
  if (spacing < (ring ? 8 : 11)) return [];
  const text = shortName(replica, !ring && spacing >= LONG_LABEL_SPACING);
  if (!ring) {
    const size = Math.min(12, Math.max(8, spacing * 0.55));
    return [svg('text', { y: radius + size * 0.6 + 4, 'font-size': size }, text)];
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
