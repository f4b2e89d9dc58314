/**
 * The baseline: every replica sends straight to the holders of a bucket, and orders by vector clocks
 * as CBCAST does (Birman, Schiper and Stephenson, 1991). A message carries one vector for each
 * bucket, with an entry for each of its holders. It has no failure handling and no storage.
 */
import { Writer } from '../../../replica/core/codec/bytes.ts';
import { Checker } from '../../checker/checker.ts';
import { Scheduler } from '../../sim/scheduler.ts';
import { delayMs, type Place, type Planned, type Traffic } from './setting.ts';

/** The mean time that a simulated replica takes to sync its own write. */
const SYNC_MS = 1;

interface Stamped {
  readonly planned: Planned;
  readonly sequence: number;
  readonly clock: Uint32Array;
  /** The author's entry in the written bucket's vector. */
  readonly slot: number;
}

interface Member {
  readonly place: Place;
  readonly clock: Uint32Array;
  /** The entries of the buckets that it holds. Only those can make a message wait. */
  readonly slots: readonly number[];
  readonly waiting: Set<Stamped>;
  sequence: number;
}

export function runClique(places: readonly Place[], plan: readonly Planned[]): Traffic {
  const [scheduler, checker] = [new Scheduler(), new Checker()];
  const traffic: Traffic = { metadataBytes: [], deliveries: [] };
  const entries = places.flatMap((place) => place.buckets.map((bucket) => ({ place, bucket })));
  const members = places.map((place): Member => {
    const { index, buckets } = place;
    checker.record({
      type: 'started',
      run: `${index}`,
      volume: `${index}`,
      shows: new Map(),
      buckets,
    });
    const slots = entries.flatMap(({ bucket }, slot) => (buckets.includes(bucket) ? [slot] : []));
    return {
      place,
      clock: new Uint32Array(entries.length),
      slots,
      waiting: new Set(),
      sequence: 0,
    };
  });

  const receive = (member: Member, message: Stamped): void => {
    member.waiting.add(message);
    for (let next = deliverable(member); next; next = deliverable(member)) {
      const { planned, clock } = next;
      member.waiting.delete(next);
      for (let slot = 0; slot < clock.length; slot++)
        member.clock[slot] = Math.max(clock[slot] ?? 0, member.clock[slot] ?? 0);
      checker.record({ type: 'applied', run: `${member.place.index}`, id: idOf(next) });
      traffic.deliveries.push({
        planned,
        to: member.place,
        afterMs: scheduler.nowMs - planned.atMs,
      });
    }
  };
  const send = (planned: Planned): void => {
    const { author, write } = planned;
    const member = members[author.index] as Member;
    const slot = entries.findIndex((it) => it.place === author && it.bucket === write.bucket);
    member.clock[slot] = (member.clock[slot] ?? 0) + 1;
    const message = { planned, sequence: ++member.sequence, clock: member.clock.slice(), slot };
    const id = idOf(message);
    checker.record({ type: 'wrote', run: id.origin, id, steps: [write] });
    checker.record({ type: 'applied', run: id.origin, id });
    const header = new Writer().uint(slot);
    for (const count of message.clock) header.uint(count);
    for (const other of members) {
      if (other === member || !other.place.buckets.includes(write.bucket)) continue;
      traffic.metadataBytes.push(header.length);
      scheduler.after(SYNC_MS + delayMs(author, other.place), () => receive(other, message));
    }
  };

  for (const planned of plan) scheduler.after(planned.atMs, () => send(planned));
  scheduler.runFor(plan.reduce((last, { atMs }) => Math.max(last, atMs), 0) + 1000);
  const wrong =
    checker.violations[0]?.detail ?? (checker.level ? undefined : 'it did not converge');
  if (wrong) throw new Error(`the clique is no fair baseline: ${wrong}`);
  return traffic;
}

/** A joiner must connect to every member and hear back: two round trips to the farthest, at least. */
export function cliqueJoinMs(joiner: Place, places: readonly Place[]): number {
  return 4 * Math.max(...places.map((place) => delayMs(joiner, place)));
}

function idOf({ planned, sequence }: Stamped): { origin: string; sequence: number } {
  return { origin: `${planned.author.index}`, sequence };
}

function deliverable({ waiting, slots, clock }: Member): Stamped | undefined {
  return [...waiting].find((message) =>
    slots.every(
      (slot) => (message.clock[slot] ?? 0) <= (clock[slot] ?? 0) + +(slot === message.slot),
    ),
  );
}
