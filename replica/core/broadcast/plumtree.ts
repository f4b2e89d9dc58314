/**
 * Causal Plumtree, the forerunner of SYNC Tree: Algorithms 1 and 2 of its paper. There are no tree
 * messages. An operation that comes twice prunes a branch, and one that is announced on a lazy link
 * and does not come grafts one.
 *
 * The paper waits for the next write to show a gap. Here a link that turns lazy, or that could not
 * be told of something, is sent the whole vector, so the group converges when the writes stop.
 */
import type { Dot } from '../events.ts';
import type { Overlay } from '../membership/hyparview.ts';
import { pick } from '../membership/sampling.ts';
import type { Kernel } from '../state/kernel.ts';
import type { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import type { Branches, Strategy } from './branches.ts';

/** The paper's second timeout: one synchronisation gets this long before the next graft. */
const GRAFT_SPACING_MS = 1000;
/** A link that has announced more missing origins than this is grafted without further waiting. */
const MAX_MISSING_ORIGINS = 4096;

interface Neighbour {
  /** By origin: the announcement that is being timed, and the latest one. */
  readonly missing: Map<string, { sequence: number; sinceMs: number; latest: number }>;
  owedVector: boolean;
  prunedAtMs: number;
}

export class CausalPlumtree implements Strategy {
  readonly #branches: Branches;
  readonly #overlay: Overlay;
  readonly #kernel: Kernel;
  readonly #neighbours = new Map<Link, Neighbour>();
  #graftedAtMs = -Infinity;

  constructor(branches: Branches, overlay: Overlay, kernel: Kernel) {
    this.#branches = branches;
    this.#overlay = overlay;
    this.#kernel = kernel;
    kernel.subscribe({
      applied: (operation) => this.#announce(operation),
      merged: () => this.#neighbours.forEach((neighbour) => (neighbour.owedVector = true)),
    });
  }

  /** Lines 83-89: until the tree has formed, which a lazy link shows, a new link is a branch. */
  linkUp(link: Link): void {
    const formed = [...this.#neighbours.keys()].some((other) => !this.#branches.has(other));
    this.#neighbours.set(link, { missing: new Map(), owedVector: true, prunedAtMs: -Infinity });
    if (!formed) this.#graft(link);
  }

  linkDown(link: Link): void {
    this.#neighbours.delete(link);
  }

  /** Lines 30-42. A duplicate in a synchronisation shows no cycle. */
  operation(link: Link, _dot: Dot, duplicate: boolean): void {
    const neighbour = this.#neighbours.get(link);
    if (!duplicate || !neighbour || this.#branches.synchronising(link)) return;
    if (this.#nowMs - neighbour.prunedAtMs < GRAFT_SPACING_MS && !this.#branches.has(link)) return;
    neighbour.prunedAtMs = this.#nowMs;
    neighbour.owedVector = true;
    this.#branches.prune(link);
  }

  message(link: Link, message: Message): void {
    const neighbour = this.#neighbours.get(link);
    if (neighbour && message.kind === 'prune') neighbour.owedVector = true;
    if (!neighbour || message.kind !== 'have') return;
    for (const { origin, sequence } of message.dots) {
      if (this.#kernel.state.vector.covers({ origin, sequence })) continue;
      if (neighbour.missing.size >= MAX_MISSING_ORIGINS) return this.#graft(link);
      const known = neighbour.missing.get(origin);
      if (known) known.latest = Math.max(known.latest, sequence);
      else neighbour.missing.set(origin, { sequence, sinceMs: this.#nowMs, latest: sequence });
    }
  }

  tick(): void {
    const { state } = this.#kernel;
    const { ports, tuning } = this.#overlay;
    for (const [link, neighbour] of this.#neighbours) {
      if (neighbour.owedVector && link.hasCredit && !this.#branches.has(link)) {
        neighbour.owedVector = false;
        link.send({ kind: 'have', dots: state.vector.summary() });
      }
      const overdue = this.#isOverdue(neighbour);
      if (overdue && this.#nowMs - this.#graftedAtMs >= GRAFT_SPACING_MS) this.#graft(link);
    }
    // Only a branch can tell a newcomer that it has caught up with a group that holds nothing.
    if (state.caughtUp || this.#nowMs - this.#graftedAtMs < tuning.announcementMs) return;
    const link = pick(this.#branches.links, ports.random);
    if (link) this.#graft(link);
  }

  get #nowMs(): number {
    return this.#overlay.ports.clock.nowMs();
  }

  #announce({ origin, sequence }: Dot): void {
    for (const [link, neighbour] of this.#neighbours) {
      if (this.#branches.has(link)) continue;
      if (link.hasCredit) link.send({ kind: 'have', dots: [{ origin, sequence }] });
      else neighbour.owedVector = true;
    }
  }

  /** Lines 76-82. Forgets what has come meanwhile. */
  #isOverdue({ missing }: Neighbour): boolean {
    let overdue = false;
    for (const [origin, { sequence, sinceMs, latest }] of missing) {
      const held = this.#kernel.state.vector.get(origin);
      if (held >= latest) missing.delete(origin);
      else if (held >= sequence) {
        missing.set(origin, { sequence: latest, sinceMs: this.#nowMs, latest });
      } else overdue ||= this.#nowMs - sinceMs >= this.#overlay.tuning.announcementMs;
    }
    return overdue;
  }

  #graft(link: Link): void {
    this.#graftedAtMs = this.#nowMs;
    this.#neighbours.get(link)?.missing.clear();
    this.#branches.graft(link);
  }
}
