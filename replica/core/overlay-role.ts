/** What the roles on a HyParView overlay share: membership, founding, and a branch for each link. */
import { Branches } from './broadcast/branches.ts';
import { Founding } from './membership/founding.ts';
import type { Reply } from './membership/handshakes.ts';
import { HyParView, type Overlay } from './membership/hyparview.ts';
import type { Connection, ConnectionListener } from './ports.ts';
import { linkStatus, newOverlay, type Role, type RoleContext } from './role.ts';
import type { RoleStatus, Scope } from './role.ts';
import { askSuccessors, HANDOVER_WAIT_MS } from './serving/handover.ts';
import type { Link } from './wire/link.ts';
import type { Message } from './wire/messages.ts';

export abstract class OverlayRole implements Role {
  readonly overlay: Overlay;
  abstract readonly scope: Scope;

  protected readonly context: RoleContext;
  protected readonly view: HyParView;
  protected readonly branches: Branches;
  readonly #founding: Founding;

  constructor(context: RoleContext) {
    const { kernel, ports, waits } = context;
    this.context = context;
    this.overlay = newOverlay(context, () => {
      for (const link of this.view.links) link.hurry();
    });
    this.view = new HyParView(this.overlay, {
      opened: (link) => {
        this.branches.add(link);
        this.linkUp(link);
      },
      closed: (link) => {
        this.branches.remove(link);
        this.linkDown(link);
      },
      message: (link, message) => this.onMessage(link, message),
      credited: (link) => this.branches.outflow(link)?.pump(),
      inUse: (link) => this.isBranch(link),
      whenDurable: (dots, done) => waits.untilDurable(dots, HANDOVER_WAIT_MS, done),
    });
    this.#founding = new Founding(this.overlay, () => kernel.markCaughtUp());
    this.branches = new Branches(kernel, ports);
  }

  get leads(): boolean {
    return this.overlay.island.leads;
  }

  accept(connection: Connection): ConnectionListener {
    return this.overlay.handshakes.accept(connection, (hello, reply) => this.onHello(hello, reply));
  }

  tick(tickMs: number): void {
    const { island } = this.overlay;
    const { caughtUp } = this.context.kernel.state;
    if (caughtUp) island.markReady();
    island.tick();
    this.view.tick(tickMs);
    if (!caughtUp) this.#founding.tick();
    this.branches.tick(tickMs);
  }

  withdraw(reason: string): void {
    this.view.withdraw(reason);
  }

  rejoin(): void {
    this.view.rejoin();
  }

  handOver(staying: readonly string[] | undefined, done: (held: boolean) => void): void {
    askSuccessors(this.context.kernel, this.overlay, staying, done);
  }

  whyBehind(): string {
    return this.#founding.whyBehind();
  }

  status(): RoleStatus {
    return {
      island: this.overlay.island.leader.origin,
      root: undefined,
      links: this.view.links.map((link) => ({
        ...linkStatus(link, this.branches.outflow(link)),
        branch: this.isBranch(link),
        lagOperations: this.lagOf(link),
      })),
      passivePeers: this.overlay.book.passiveSize,
    };
  }

  protected onHello(hello: Message<'hello'>, reply: Reply): void {
    this.view.onHello(hello, reply);
  }

  /** Whether this replica sends operations on the link. */
  protected isBranch(link: Link): boolean {
    return this.branches.has(link);
  }

  protected lagOf(link: Link): number {
    return this.branches.outflow(link)?.lagOperations ?? 0;
  }

  protected abstract linkUp(link: Link): void;
  protected abstract linkDown(link: Link): void;
  protected abstract onMessage(link: Link, message: Message): void;
}
