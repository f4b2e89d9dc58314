/** A group's shape over time, as the changes from one moment to the next. Pure, for the page too. */
import type { ReplicaView } from '../groups/topology.ts';

export interface Frame {
  readonly atMs: number;
  readonly changed: readonly ReplicaView[];
}

export interface Recording {
  readonly title: string;
  readonly subtitle: string;
  readonly durationMs: number;
  readonly frames: readonly Frame[];
}

/** What a live page is sent each time that it asks. */
export interface Snapshot {
  readonly title: string;
  readonly subtitle: string;
  readonly replicas: readonly ReplicaView[];
}

/** About 100 MB in a browser. Beyond it the oldest frames are folded into one. */
const MAX_CHANGES = 200_000;

export class Recorder {
  frames: Frame[] = [];
  readonly #maxChanges: number;
  readonly #latest = new Map<string, { view: ReplicaView; text: string }>();
  #changes = 0;

  constructor(maxChanges = MAX_CHANGES) {
    this.#maxChanges = maxChanges;
  }

  /** Takes some of the replicas, and keeps those that differ from before. */
  update(atMs: number, views: readonly ReplicaView[]): void {
    const changed = views.filter((view) => {
      const text = JSON.stringify(view);
      const differs = this.#latest.get(view.name)?.text !== text;
      if (differs) this.#latest.set(view.name, { view, text });
      return differs;
    });
    if (changed.length === 0) return;
    this.frames.push({ atMs: Math.round(atMs), changed });
    this.#changes += changed.length;
    if (this.#changes > this.#maxChanges) this.#foldOlderHalf();
  }

  /** Takes the whole group: a replica that is not among `views` has left. */
  replace(atMs: number, views: readonly ReplicaView[]): void {
    const present = new Set(views.map(({ name }) => name));
    const gone = [...this.#latest.values()].filter(({ view }) => !present.has(view.name));
    const left = gone.map(({ view: { name, region } }): ReplicaView => {
      return { name, region, state: 'left', links: [] };
    });
    this.update(atMs, [...views, ...left]);
  }

  /** The frames from `startMs` on, with their times counted from then. */
  since(startMs: number): Frame[] {
    const later = this.frames.filter(({ atMs }) => atMs > startMs);
    return [
      { atMs: 0, changed: replicasAt(this.frames, startMs) },
      ...later.map(({ atMs, changed }) => ({ atMs: Math.ceil(atMs - startMs), changed })),
    ];
  }

  #foldOlderHalf(): void {
    const middle = this.frames.length >> 1;
    const atMs = this.frames[middle]?.atMs ?? 0;
    const later = this.frames.slice(middle + 1);
    this.frames = [{ atMs, changed: replicasAt(this.frames, atMs) }, ...later];
    this.#changes = this.frames.reduce((sum, { changed }) => sum + changed.length, 0);
  }
}

export function replicasAt(frames: readonly Frame[], atMs: number): ReplicaView[] {
  const replicas = new Map<string, ReplicaView>();
  for (const frame of frames) {
    if (frame.atMs > atMs) break;
    for (const view of frame.changed) replicas.set(view.name, view);
  }
  return [...replicas.values()];
}
