/** A stranded replica's side of the last resort: it offers the root its state. See gathering.ts. */
import { dotsOf } from '../causality/vector.ts';
import type { Dot } from '../events.ts';
import type { Overlay } from '../membership/hyparview.ts';
import type { RoleContext } from '../role.ts';
import { encodeState } from '../state/chunks.ts';
import type { Link } from '../wire/link.ts';
import { Dialler } from './dialler.ts';
import { interestIn } from './interest.ts';

export interface ClaimantListener {
  /** What the root must hold for this volume's own operations to be whole. */
  needs(): Dot[];
  /** The root holds all that was claimed. */
  met(): void;
}

/** The dialler makes one claim after another, for as long as it is kept up. */
export function newClaimant(
  { kernel, ports }: RoleContext,
  overlay: Overlay,
  listener: ClaimantListener,
): Dialler {
  let chunks: Iterator<Buffer, unknown> | undefined;
  let called = false;
  const pump = (link: Link): void => {
    if (called && chunks) link.sendState(chunks);
  };
  return new Dialler(overlay, 'root', {
    opened(link) {
      const copy = kernel.state.clone();
      copy.part &&= { buckets: copy.part.buckets, marker: undefined };
      chunks = encodeState(copy, 0, ports.clock.nowMs());
      const [vector, authored] = [
        dotsOf(copy.vector.toMap()),
        copy.authored && dotsOf(copy.authored),
      ];
      const holds = interestIn(copy.part?.buckets);
      link.send({ kind: 'claim', holds, vector, authored, needs: listener.needs() });
    },
    message(link, { kind }) {
      if (kind === 'sync-done') listener.met();
      called ||= kind === 'claim-called';
      pump(link);
    },
    credited: pump,
    closed() {
      chunks = undefined;
      called = false;
    },
  });
}
