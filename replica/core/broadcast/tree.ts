/**
 * The SYNC Tree protocol: Algorithms 3.2 and 3.3 of the thesis.
 *
 * The root sends a tree message now and then. It travels down the branches, and is announced on
 * the lazy links. One that comes twice shows a cycle, which is pruned. One that is announced and
 * does not come shows a gap, which is grafted.
 *
 * Tree messages are numbered, so one number takes the place of `receivedTreeIDs`. The root is the
 * island's leader.
 */
import type { Overlay } from '../membership/hyparview.ts';
import type { Kernel } from '../state/kernel.ts';
import type { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import type { Branches, Strategy } from './branches.ts';

export class SyncTree implements Strategy {
  root: string | undefined;

  readonly #branches: Branches;
  readonly #overlay: Overlay;
  readonly #kernel: Kernel;
  #latest = { root: '', serial: 0 };
  /** For each lazy peer, the first message that it announced and that has not come. */
  readonly #missing = new Map<Link, { serial: number; sinceMs: number }>();
  #serial = 0;
  #sendAtMs = 0;

  constructor(branches: Branches, overlay: Overlay, kernel: Kernel) {
    this.#branches = branches;
    this.#overlay = overlay;
    this.#kernel = kernel;
  }

  linkDown(link: Link): void {
    this.#missing.delete(link);
  }

  message(link: Link, message: Message): void {
    if (message.kind !== 'tree' && message.kind !== 'announcement') return;
    // Two roots would graft and prune against each other for ever.
    if (message.root !== this.#overlay.island.leader.origin) return;
    if (message.kind === 'tree') this.#onTree(link, message);
    else this.#onAnnouncement(link, message);
  }

  tick(): void {
    const { island, self, tuning } = this.#overlay;
    const nowMs = this.#nowMs;
    if (island.leads && nowMs >= this.#sendAtMs) {
      this.#sendAtMs = nowMs + tuning.treeMessageMs - 1;
      this.#handleTree({
        kind: 'tree',
        root: self.origin,
        serial: ++this.#serial,
        rootName: self.name,
      });
    }
    const [oldest] = this.#missing;
    if (oldest && nowMs - oldest[1].sinceMs >= tuning.announcementMs) this.#graft(oldest[0]);
  }

  get #nowMs(): number {
    return this.#overlay.ports.clock.nowMs();
  }

  #isNew({ root, serial }: Message<'tree' | 'announcement'>): boolean {
    return root !== this.#latest.root || serial > this.#latest.serial;
  }

  #onTree(from: Link, message: Message<'tree'>): void {
    if (!this.#isNew(message)) return this.#branches.prune(from);
    // A graft and a prune that cross leave a branch that runs one way. This mends it.
    if (!this.#branches.has(from)) this.#branches.graft(from);
    this.#handleTree(message, from);
  }

  #onAnnouncement(from: Link, message: Message<'announcement'>): void {
    if (!this.#isNew(message) || this.#missing.has(from)) return;
    const isolated = !this.#branches.links.some((link) => this.#branches.has(link));
    if (isolated) this.#graft(from);
    else this.#missing.set(from, { serial: message.serial, sinceMs: this.#nowMs });
  }

  #graft(link: Link): void {
    this.#missing.clear();
    this.#branches.graft(link);
  }

  #handleTree(message: Message<'tree'>, from?: Link): void {
    const { root, serial, rootName } = message;
    if (root !== this.#latest.root) {
      this.#missing.clear();
      this.#overlay.ports.observe({ type: 'root-changed', root: rootName });
    }
    this.#latest = { root, serial };
    this.root = rootName;
    for (const [link, missing] of this.#missing) {
      if (missing.serial <= serial) this.#missing.delete(link);
    }
    // A replica that is still catching up would starve whoever hung below it.
    if (!this.#kernel.state.caughtUp && this.#overlay.island.inhabited) return;
    for (const link of this.#branches.links) {
      if (link === from) continue;
      link.send(this.#branches.has(link) ? message : { kind: 'announcement', root, serial });
    }
  }
}
