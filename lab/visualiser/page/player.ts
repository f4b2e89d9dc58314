/** The time slider: joins in green, failures in red and other changes in grey, as in the thesis. */
import type { Happening } from '../happenings.ts';
import { button, formatTime, html, set, svg } from './dom.ts';
import type { Reel } from './scene.ts';

const SPEEDS = [0.1, 1, 5, 20];
const TICK_MS = 100;
const COLUMNS = 600;
const HEIGHT = 30;

export class Player {
  readonly element: HTMLElement;
  atMs = 0;

  readonly #live: boolean;
  readonly #moved: () => void;
  readonly #slider = html('input', { type: 'range', step: 1, 'aria-label': 'Time' });
  readonly #marks = svg('svg', {
    viewBox: `0 0 ${COLUMNS} ${HEIGHT}`,
    preserveAspectRatio: 'none',
  });
  readonly #clock = html('output');
  readonly #play = button('Play', 'Play or pause (space)', () => this.toggle());
  readonly #speed = html('select', { 'aria-label': 'Speed' });
  #reel: Reel | undefined;
  /** A live page `follows` the newest moment until its viewer goes back. */
  #mode: 'paused' | 'playing' | 'following';

  constructor(live: boolean, moved: () => void) {
    this.#live = live;
    this.#moved = moved;
    this.#mode = live ? 'following' : 'paused';
    this.#speed.append(...SPEEDS.map((value) => html('option', { value }, `${value}×`)));
    this.#speed.value = '1';
    this.#slider.addEventListener('input', () => this.#go(this.#slider.valueAsNumber, 'paused'));
    this.element = html(
      'footer',
      {},
      this.#play,
      button('‹', 'Previous event (left arrow)', () => this.step(-1)),
      button('›', 'Next event (right arrow)', () => this.step(1)),
      this.#speed,
      html('div', { class: 'track' }, this.#marks, this.#slider),
      this.#clock,
      ...(live ? [button('Live', 'Follow the group', () => this.#go(Infinity, 'following'))] : []),
    );
    setInterval(() => this.#tick(), TICK_MS);
  }

  /** A replay opens at its end, where the group has taken shape. */
  load(reel: Reel): void {
    const atEnd = !this.#reel || this.#mode === 'following';
    this.#reel = reel;
    set(this.#slider, { min: reel.startMs, max: reel.recording.durationMs });
    this.#marks.replaceChildren(...marksOf(reel));
    this.#go(atEnd ? Infinity : this.atMs, this.#mode);
  }

  toggle(): void {
    if (this.#mode !== 'paused') return this.#go(this.atMs, 'paused');
    const over = !this.#live && this.atMs === this.#reel?.recording.durationMs;
    this.#go(over ? 0 : this.atMs, 'playing');
  }

  /** To the nearest event in that direction, or with `major` the nearest join or failure. */
  step(direction: 1 | -1, major = false): void {
    const counts = ({ atMs, kind }: Happening): boolean =>
      (atMs - this.atMs) * direction > 0 && !(major && kind === 'change');
    const happenings = this.#reel?.happenings ?? [];
    const next = direction > 0 ? happenings.find(counts) : happenings.findLast(counts);
    this.#go(next?.atMs ?? direction * Infinity, 'paused');
  }

  #tick(): void {
    if (this.#mode !== 'playing' || !this.#reel) return;
    const atMs = this.atMs + TICK_MS * Number(this.#speed.value);
    const afterwards = this.#live ? 'following' : 'paused';
    this.#go(atMs, atMs < this.#reel.recording.durationMs ? 'playing' : afterwards);
  }

  #go(atMs: number, mode: 'paused' | 'playing' | 'following'): void {
    if (!this.#reel) return;
    this.atMs = Math.min(this.#reel.recording.durationMs, Math.max(this.#reel.startMs, atMs));
    this.#mode = mode;
    this.#slider.valueAsNumber = this.atMs;
    this.#clock.value = formatTime(this.atMs);
    this.#play.textContent = mode === 'paused' ? 'Play' : 'Pause';
    this.element.className = mode;
    this.#moved();
  }
}

/** One path for each kind, so that a hundred thousand events cost no more than ten. */
function marksOf({ happenings, startMs, recording }: Reel): SVGElement[] {
  const spanMs = Math.max(1, recording.durationMs - startMs);
  return (['change', 'join', 'failure'] as const).map((kind) => {
    const counts = new Map<number, number>();
    for (const happening of happenings) {
      const column = Math.round(((happening.atMs - startMs) / spanMs) * COLUMNS);
      if (happening.kind === kind) counts.set(column, (counts.get(column) ?? 0) + 1);
    }
    const bars = Array.from(counts, ([column, count]) => {
      if (kind !== 'change') return `M${column} ${kind === 'join' ? HEIGHT / 2 : 0}v${HEIGHT / 2}`;
      return `M${column} ${HEIGHT}v${-Math.min(HEIGHT, 6 + 3 * Math.log2(count))}`;
    });
    return svg('path', { class: kind, d: bars.join('') });
  });
}
