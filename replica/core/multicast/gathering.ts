/**
 * The root's side of the last resort. A replica whose log can no longer deliver its writes *claims*
 * that its state has them. That state may also show the writes of others which the root lacks, and
 * only their parts. So states are merged in sets: those in which every dot that is new to the root
 * is claimed by the volume that made it, and has it whole.
 */
import { mapOf } from '../causality/vector.ts';
import type { Dot } from '../events.ts';
import { refusal, type Refusal } from '../requests.ts';
import type { RoleContext } from '../role.ts';
import type { Gap } from '../state/state.ts';
import { Transfer } from '../state/transfer.ts';
import type { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import { gapAfter, missedSalvage } from './gap.ts';

/** A claim that cannot be met is dropped after this, so that a fresher one can be made. */
const CLAIM_MS = 3000;
/** A merge has every replica fetch its state again, so the paths get this long to make it needless. */
const GRACE_MS = 1000;
const IDLE_MS = 30_000;
const MISSED = 'the replica missed the salvage of its buckets';

interface Claim {
  readonly link: Link;
  readonly claim: Message<'claim'>;
  readonly atMs: number;
}

type Salvaged = (names: string[] | Refusal) => void;

export class Gathering {
  readonly #context: RoleContext;
  readonly #claims = new Map<Link, Claim>();
  #round:
    { transfer: Transfer; links: Link[]; gap: Gap | undefined; heardAtMs: number } | undefined;
  #salvage: { atMs: number; done: Salvaged } | undefined;

  constructor(context: RoleContext) {
    this.#context = context;
  }

  onClaim(link: Link, claim: Message<'claim'>): void {
    if (missedSalvage(this.#context.kernel.state, claim.needs, claim.holds)) link.close(MISSED);
    else if (!this.#claims.has(link)) this.#claims.set(link, { link, claim, atMs: this.#nowMs });
  }

  onState(link: Link, chunk: Buffer): void {
    const round = this.#round;
    if (!round?.transfer.receiving || round.links[0] !== link) return;
    const { statesLeft } = round.transfer;
    round.heardAtMs = this.#nowMs;
    round.transfer.feed(chunk, (merged) => void (merged.gap = round.gap));
    if (round.transfer.statesLeft === statesLeft) return;
    round.links.shift();
    round.links[0]?.send({ kind: 'claim-called' });
  }

  onClosed(link: Link): void {
    this.#claims.delete(link);
    if (this.#round?.links.includes(link)) this.#round.transfer.abandon();
  }

  /** Merges all the claims that are made within a few seconds, whatever they lack. */
  salvage(done: Salvaged): void {
    if (this.#salvage || this.#round) done(refusal('overloaded', 'states are being merged'));
    else this.#salvage = { atMs: this.#nowMs + CLAIM_MS, done };
  }

  tick(): void {
    const salvage = this.#salvage;
    if (this.#round) {
      if (this.#nowMs - this.#round.heardAtMs > IDLE_MS) this.#round.transfer.abandon();
    } else if (!salvage) {
      for (const { link, claim, atMs } of this.#claims.values()) {
        const met = [...claim.vector, ...claim.needs].every((dot) => this.#holds(dot));
        if (met) link.send({ kind: 'sync-done', caughtUp: true });
        if (met || this.#nowMs >= atMs + CLAIM_MS) link.close('the claim has been heard');
      }
      const set = this.#wholeSet();
      if (set.some(({ atMs }) => this.#nowMs >= atMs + GRACE_MS)) this.#merge(set);
    } else if (this.#nowMs >= salvage.atMs) {
      this.#salvage = undefined;
      this.#merge([...this.#claims.values()], salvage.done);
    }
  }

  get #nowMs(): number {
    return this.#context.ports.clock.nowMs();
  }

  #holds(dot: Dot): boolean {
    return this.#context.kernel.state.vector.covers(dot);
  }

  /** The largest set of claims that needs nothing from outside it. */
  #wholeSet(): Claim[] {
    let set = [...this.#claims.values()].filter(({ claim }) =>
      claim.needs.every((dot) => this.#holds(dot)),
    );
    for (;;) {
      const authored = set.flatMap(({ claim }) => claim.authored ?? claim.vector);
      const whole = mapOf(authored.sort((a, b) => a.sequence - b.sequence));
      const kept = set.filter(({ claim }) =>
        claim.vector.every(
          (dot) => this.#holds(dot) || dot.sequence <= (whole.get(dot.origin) ?? 0),
        ),
      );
      if (kept.length === set.length) return set;
      set = kept;
    }
  }

  #merge(claims: readonly Claim[], done?: Salvaged): void {
    const { kernel, ports } = this.#context;
    const links = claims.map(({ link }) => link);
    const [first] = links;
    if (!first) return done?.([]);
    const transfer = new Transfer(kernel, ports.clock, first.peer, (merged) => {
      this.#round = undefined;
      if (!merged) for (const { link } of claims) link.close('the states could not be merged');
      const names = claims.map(({ link }) => link.peer.name).sort();
      done?.(
        merged ? names : refusal('behind', 'a state did not arrive whole; nothing was merged'),
      );
    });
    transfer.statesLeft = links.length;
    const gap = gapAfter(
      kernel.state,
      claims.map(({ claim }) => claim),
    );
    this.#round = { transfer, links, gap, heardAtMs: this.#nowMs };
    first.send({ kind: 'claim-called' });
  }
}
