/** The picture of the group. It is drawn afresh for each moment; only movement is carried over. */
import { set, svg } from './dom.ts';
import { draw } from './drawing.ts';
import { ringLayout, treeLayout, type Layout, type Point } from './layout.ts';
import type { Scene } from './scene.ts';

const GLIDE_MS = 300;
const MAX_ZOOM = 12;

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
      this.element.replaceChildren(draw(scene, { ...layout, places: this.#shown }));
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
