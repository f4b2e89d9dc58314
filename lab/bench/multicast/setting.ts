/** The group that Santos's §7 leaves open: where its replicas are, and what they hold and write. */
import type { Write } from '../../../replica/core/requests.ts';
import { Dice } from '../../sim/dice.ts';

const FAN_OUT = 4;
const BUCKETS = Array.from({ length: 16 }, (_, index) => `b${index.toString(16)}`);
const BUCKETS_EACH = 2;
/** The delay along one side of the square that the replicas stand in, and the least of any link. */
const SIDE_MS = 80;
const MIN_DELAY_MS = 1;
const KEY_DIGITS = 5;
const VALUE_BYTES = 1024;
/** A write's bucket, key and value. All else in a message is metadata. */
export const PAYLOAD_BYTES = 2 + KEY_DIGITS + VALUE_BYTES;

export interface Place {
  readonly index: number;
  readonly parent: Place | undefined;
  readonly depth: number;
  readonly x: number;
  readonly y: number;
  /** The root holds them all. */
  readonly buckets: readonly string[];
}

/** Each replica's four children stand in the middle of the four quarters of its own area. */
export function layOut(count: number, seed: number): Place[] {
  const dice = new Dice(seed).fork();
  const places: Place[] = [{ index: 0, parent: undefined, depth: 0, x: 0, y: 0, buckets: BUCKETS }];
  for (let index = 1; index < count; index++) {
    const parent = places[Math.floor((index - 1) / FAN_OUT)] as Place;
    const step = 2 ** -(parent.depth + 2);
    const [x, y] = [parent.x + (index & 1 ? step : -step), parent.y + (index & 2 ? step : -step)];
    const buckets = dice.some(BUCKETS, BUCKETS_EACH);
    places.push({ index, parent, depth: parent.depth + 1, x, y, buckets });
  }
  return places;
}

export function delayMs(from: Place, to: Place): number {
  return MIN_DELAY_MS + SIDE_MS * Math.hypot(from.x - to.x, from.y - to.y);
}

export function isBelow(place: Place | undefined, ancestor: Place): boolean {
  return !!place && (place.parent === ancestor || isBelow(place.parent, ancestor));
}

export interface Planned {
  readonly atMs: number;
  readonly author: Place;
  readonly write: Write;
}

/** Each replica overwrites a register of its own `each` times, in any of its buckets. */
export function planWrites(
  places: readonly Place[],
  { each, durationMs, seed }: { each: number; durationMs: number; seed: number },
): Planned[] {
  const dice = new Dice(seed).fork();
  const value = JSON.stringify('.'.repeat(VALUE_BYTES - 2));
  return places.flatMap((author) =>
    Array.from({ length: each }, () => {
      const [bucket, key] = [
        dice.pick(author.buckets),
        `${author.index}`.padStart(KEY_DIGITS, '0'),
      ];
      const write = { bucket, type: 'registers', key, action: 'assign', value } as const;
      return { atMs: dice.between(0, durationMs), author, write };
    }),
  );
}

/** What one run of writes came to. */
export interface Traffic {
  /** For each message that carried a write. */
  readonly metadataBytes: number[];
  readonly deliveries: {
    readonly planned: Planned;
    readonly to: Place;
    readonly afterMs: number;
  }[];
}
