/** Finds out whether a replica can go without taking any write with it. */
import type { Contact } from '../membership/address-book.ts';
import type { Overlay } from '../membership/hyparview.ts';
import { sample } from '../membership/sampling.ts';
import type { Peer } from '../ports.ts';
import type { Kernel } from '../state/kernel.ts';

const MAX_ENQUIRIES = 8;
/** How long a replica that is asked may take to catch up before it says no. */
export const HANDOVER_WAIT_MS = 1500;

/** Asks some of the `staying` replicas, or any if there is no list. They need not be neighbours. */
export function askSuccessors(
  kernel: Kernel,
  { book, handshakes, ports, self }: Overlay,
  staying: readonly string[] | undefined,
  done: (held: boolean) => void,
  candidates: readonly Contact[] = book.contacts,
): void {
  const everything = kernel.state.vector.summary();
  if (everything.length === 0) return done(true);
  const stays = (peer: Peer): boolean =>
    peer.origin !== self.origin && (staying?.includes(peer.name) ?? true);
  const contacts = sample(candidates, Infinity, ports.random).sort(
    (a, b) => a.failures - b.failures,
  );
  // Addresses are reused, so one that was last known as someone else's is still worth a try.
  const likely = contacts.filter(({ peer }) => peer && stays(peer)).slice(0, MAX_ENQUIRIES);
  const others = contacts.filter(({ peer }) => !peer || !stays(peer)).slice(0, MAX_ENQUIRIES);
  let open = likely.length + others.length;
  if (open === 0) return done(false);
  for (const { address } of [...likely, ...others]) {
    handshakes.dial(address, 'enquire', everything, (answered) => {
      if (open === 0) return;
      const held = !!answered && answered.answer.holds && stays(answered.answer.peer);
      open = held ? 0 : open - 1;
      if (open === 0) done(held);
    });
  }
}
