/**
 * A replica under semantic consistency (thesis 002, chapter 5). It links to every member that it
 * hears of, and sends its own operations straight to each. Nothing is relayed unless it is missed.
 */
import { Branches } from '../broadcast/branches.ts';
import { Founding } from '../membership/founding.ts';
import { HyParView, type Overlay, type OverlayListener } from '../membership/hyparview.ts';
import type { Connection, ConnectionListener } from '../ports.ts';
import { linkStatus, newOverlay, type Role, type RoleContext } from '../role.ts';
import type { RoleStatus, Scope } from '../role.ts';
import { askSuccessors, HANDOVER_WAIT_MS } from '../serving/handover.ts';
import type { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import { Arrivals } from './arrivals.ts';
import { Reports } from './reports.ts';
import { Stability } from './stability.ts';

/**
 * A view with room for the largest group that a manifest may have (64), and for replaced runs
 * that have yet to time out. Beyond it, replicas that are not linked hear of each other by pulls.
 */
const MESH = { activeViewSize: 96, passiveViewSize: 128, nearLinks: 0 };

export class SemanticReplica implements Role {
  readonly overlay: Overlay;
  readonly scope: Scope = { tokenFor: () => ({ token: '', size: 0 }) };
  readonly stability: Stability | undefined;

  readonly #context: RoleContext;
  readonly #view: HyParView;
  readonly #founding: Founding;
  readonly #branches: Branches;
  readonly #arrivals: Arrivals;
  readonly #reports: Reports;
  #roundAtMs = 0;

  constructor(context: RoleContext) {
    const { kernel, ports, settings } = context;
    const tuning = { ...settings.tuning, ...MESH };
    this.#context = context;
    this.overlay = newOverlay({ ...context, settings: { ...settings, tuning } }, () => {
      for (const link of this.#view.links) link.hurry();
    });
    this.#view = new HyParView(this.overlay, this.#listener());
    this.#founding = new Founding(this.overlay, () => kernel.markCaughtUp());
    this.#branches = new Branches(kernel, ports);
    this.#arrivals = new Arrivals(kernel, ports.observe);
    this.#reports = new Reports(kernel, this.#branches, ports, tuning.syncPeriodMs);
    this.stability = settings.baseline ? undefined : new Stability(kernel);
    kernel.subscribe({
      applied: ({ origin, bytes }) => origin === kernel.origin && this.#push(bytes),
    });
  }

  get leads(): boolean {
    return this.overlay.island.leads;
  }

  accept(connection: Connection): ConnectionListener {
    return this.overlay.handshakes.accept(connection, (hello, reply) =>
      this.#view.onHello(hello, reply),
    );
  }

  tick(tickMs: number): void {
    const { island, ports, tuning } = this.overlay;
    if (this.#context.kernel.state.caughtUp) island.markReady();
    else this.#founding.tick();
    island.tick();
    this.#view.tick(tickMs);
    this.#branches.tick(tickMs);
    this.#reports.tick();
    if (ports.clock.nowMs() < this.#roundAtMs) return;
    this.#roundAtMs = ports.clock.nowMs() + tuning.syncPeriodMs - tickMs / 2;
    this.#view.linkToAll();
    this.#reports.sendIfChanged();
    this.stability?.advance(this.#reports.executed());
  }

  withdraw(reason: string): void {
    this.#view.withdraw(reason);
  }

  rejoin(): void {
    this.#view.rejoin();
  }

  handOver(staying: readonly string[] | undefined, done: (held: boolean) => void): void {
    askSuccessors(this.#context.kernel, this.overlay, staying, done);
  }

  whyBehind(): string {
    return this.#founding.whyBehind();
  }

  status(): RoleStatus {
    const { held } = this.#context.kernel.state.execution;
    return {
      island: this.overlay.island.leader.origin,
      root: undefined,
      links: this.#view.links.map((link) => ({
        ...linkStatus(link, this.#branches.outflow(link)),
        branch: true,
        lagOperations: this.#reports.lagOf(link),
      })),
      passivePeers: this.overlay.book.passiveSize,
      semantic: { held, unstable: this.stability?.unstable ?? 0 },
    };
  }

  /** Nothing queues for a member that is slow to read. It pulls what it was not sent. */
  #push(bytes: Buffer): void {
    for (const link of this.#view.links) if (link.hasCredit) link.send({ kind: 'push', bytes });
  }

  #listener(): OverlayListener {
    return {
      opened: (link) => {
        this.#branches.add(link);
        this.#reports.send([link]);
        if (!link.dialled)
          link.send({ kind: 'members', peers: this.#view.links.map((l) => l.peer) });
      },
      closed: (link) => {
        this.#branches.remove(link);
        this.#arrivals.forget(link);
        this.#reports.linkDown(link);
      },
      message: (link, message) => this.#onMessage(link, message),
      credited: (link) => this.#branches.outflow(link)?.pump(),
      inUse: () => true,
      whenDurable: (dots, done) => this.#context.waits.untilDurable(dots, HANDOVER_WAIT_MS, done),
    };
  }

  #onMessage(link: Link, message: Message): void {
    switch (message.kind) {
      case 'push':
        return this.#arrivals.take(link, message.bytes);
      case 'progress':
        return this.#reports.hear(link, message);
      case 'members':
        for (const peer of message.peers.slice(0, MESH.activeViewSize)) this.overlay.book.add(peer);
        return this.#view.linkToAll();
      case 'sync-done':
      case 'sync-cancel':
        this.#reports.pullEnded(link);
        break;
      default:
    }
    this.#branches.receive(link, message, {});
  }
}
