/**
 * A replica under semantic consistency (thesis 002, chapter 5). It links to every member that it
 * hears of, and sends its own operations straight to each. Nothing is relayed unless it is missed.
 */
import { OverlayRole } from '../overlay-role.ts';
import type { RoleContext, RoleStatus, Scope } from '../role.ts';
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

export class SemanticReplica extends OverlayRole {
  readonly scope: Scope = { tokenFor: () => ({ token: '', size: 0 }) };
  readonly stability: Stability | undefined;

  readonly #arrivals: Arrivals;
  readonly #reports: Reports;
  #roundAtMs = 0;

  constructor(context: RoleContext) {
    const { kernel, ports, settings } = context;
    const tuning = { ...settings.tuning, ...MESH };
    super({ ...context, settings: { ...settings, tuning } });
    this.#arrivals = new Arrivals(kernel, ports.observe);
    this.#reports = new Reports(kernel, this.branches, ports, tuning.syncPeriodMs);
    this.stability = settings.baseline ? undefined : new Stability(kernel);
    kernel.subscribe({
      applied: ({ origin, bytes }) => origin === kernel.origin && this.#push(bytes),
    });
  }

  override tick(tickMs: number): void {
    const { ports, tuning } = this.overlay;
    super.tick(tickMs);
    this.#reports.tick();
    if (ports.clock.nowMs() < this.#roundAtMs) return;
    this.#roundAtMs = ports.clock.nowMs() + tuning.syncPeriodMs - tickMs / 2;
    this.view.linkToAll();
    this.#reports.sendIfChanged();
    this.stability?.advance(this.#reports.executed());
  }

  override status(): RoleStatus {
    const { held } = this.context.kernel.state.execution;
    return { ...super.status(), semantic: { held, unstable: this.stability?.unstable ?? 0 } };
  }

  protected override isBranch(): boolean {
    return true;
  }

  protected override lagOf(link: Link): number {
    return this.#reports.lagOf(link);
  }

  protected linkUp(link: Link): void {
    this.#reports.send([link]);
    if (!link.dialled) link.send({ kind: 'members', peers: this.view.links.map((it) => it.peer) });
  }

  protected linkDown(link: Link): void {
    this.#arrivals.forget(link);
    this.#reports.linkDown(link);
  }

  protected onMessage(link: Link, message: Message): void {
    switch (message.kind) {
      case 'push':
        return this.#arrivals.take(link, message.bytes);
      case 'progress':
        return this.#reports.hear(link, message);
      case 'members':
        for (const peer of message.peers.slice(0, MESH.activeViewSize)) this.overlay.book.add(peer);
        return this.view.linkToAll();
      case 'sync-done':
      case 'sync-cancel':
        this.#reports.pullEnded(link);
        break;
      default:
    }
    this.branches.receive(link, message, {});
  }

  /** Nothing queues for a member that is slow to read. It pulls what it was not sent. */
  #push(bytes: Buffer): void {
    for (const link of this.view.links) if (link.hasCredit) link.send({ kind: 'push', bytes });
  }
}
