/** All that the stage and the panel show: a recording at one moment, as its viewer asked for it. */
import { byPlace, edgesOf, type Edge, type ReplicaView } from '../../groups/topology.ts';
import { happeningsOf, type Happening } from '../happenings.ts';
import { replicasAt, type Recording } from '../recording.ts';
import { paletteOf, type Palette } from './marks.ts';

/** A replica wears its green halo for this long. */
const NEW_FOR_MS = 5000;
/** In a larger group, lazy links hide the tree until they are asked for. */
const SMALL_GROUP = 16;

/** What is not chosen follows from the group. */
export interface Choices {
  view?: 'regions' | 'tree';
  showLazy?: boolean;
  selected?: string;
}

export interface Scene {
  readonly view: 'regions' | 'tree';
  readonly showLazy: boolean;
  readonly selected: string | undefined;
  /** Everyone who appears at any time. */
  readonly cast: readonly ReplicaView[];
  readonly palette: Palette;
  readonly replicas: ReplicaView[];
  readonly edges: Edge[];
  readonly newcomers: ReadonlySet<string>;
  /** Up to this moment. */
  readonly happenings: readonly Happening[];
}

export class Reel {
  readonly recording: Recording;
  readonly happenings: Happening[];
  readonly cast: ReplicaView[];
  readonly #regions: string[];

  constructor(recording: Recording) {
    this.recording = recording;
    this.happenings = happeningsOf(recording.frames);
    this.cast = replicasAt(recording.frames, Infinity).sort(byPlace);
    this.#regions = [...new Set(this.cast.map(({ region }) => region))];
  }

  get startMs(): number {
    return this.recording.frames[0]?.atMs ?? 0;
  }

  sceneAt(atMs: number, choices: Choices): Scene {
    const replicas = replicasAt(this.recording.frames, atMs).sort(byPlace);
    const happenings = this.happenings.filter((happening) => happening.atMs <= atMs);
    const joins = happenings.filter((it) => it.kind === 'join' && it.atMs > atMs - NEW_FOR_MS);
    const isSmall = this.cast.length <= SMALL_GROUP;
    return {
      view: choices.view ?? (isSmall && this.#regions.length > 1 ? 'regions' : 'tree'),
      showLazy: choices.showLazy ?? isSmall,
      selected: replicas.find(({ name }) => name === choices.selected)?.name,
      cast: this.cast,
      palette: paletteOf(this.#regions),
      replicas,
      edges: edgesOf(replicas),
      newcomers: new Set(joins.map(({ replica }) => replica)),
      happenings,
    };
  }
}
