/**
 * The replica at the top, which holds everything. It issues markers, and replicas come to it to
 * enrol or to make a claim. Operations do not need it: they flow between the others while it is down.
 */
import type { Reply } from '../membership/handshakes.ts';
import type { Overlay } from '../membership/hyparview.ts';
import type { RoleContext } from '../role.ts';
import type { MulticastSettings } from '../settings.ts';
import { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import { Admission } from './admission.ts';
import { missedSalvage } from './gap.ts';
import { Gathering } from './gathering.ts';
import { Marks, type Mark } from './marks.ts';
import { Router } from './router.ts';
import { plugIn, type Circuit, type Station } from './station.ts';
import type { Switchboard } from './switchboard.ts';

const MAX_VISITORS = 1024;
/** How long a replica's past may take to get here before it is turned away. */
const PAST_WAIT_MS = 3000;
/** Under load a marker comes sooner, because routers stop at a few times this much. */
const MARK_BYTES = 2 * 1024 * 1024;

export class Root implements Station {
  readonly unsettled = 0;
  readonly stranded = false;
  readonly gathering: Gathering;

  readonly #context: RoleContext;
  readonly #settings: MulticastSettings;
  readonly #overlay: Overlay;
  readonly #switchboard: Switchboard;
  readonly #marks: Marks;
  readonly #visitors = new Map<Link, Admission | 'waiting' | undefined>();
  #circuit: Circuit | undefined;
  /** Settles what the last marker follows. */
  #settle: (() => void) | undefined;
  #markAtMs = 0;
  #withdrawn = false;

  constructor(
    context: RoleContext,
    settings: MulticastSettings,
    overlay: Overlay,
    switchboard: Switchboard,
  ) {
    this.#context = context;
    this.#settings = settings;
    this.#overlay = overlay;
    this.#switchboard = switchboard;
    this.gathering = new Gathering(context);
    this.#marks = new Marks(context, () => this.#beforeMark());
    context.kernel.subscribe({
      // No stream has what came as state, so every replica must enrol again.
      merged: () => this.#unplug(),
      progressed: () => this.#markIfDue(),
    });
  }

  onHello({ peer }: Message<'hello'>, reply: Reply): void {
    const channel = reply({ linked: !!this.#circuit && this.#visitors.size < MAX_VISITORS });
    if (!channel) return;
    const link = new Link(channel, peer, false, this.#overlay, {
      message: (_, message) => this.#onMessage(link, message),
      credited: () => {
        const admission = this.#visitors.get(link);
        if (admission instanceof Admission) admission.pump();
      },
      closed: () => {
        this.#visitors.delete(link);
        this.gathering.onClosed(link);
      },
    });
    this.#visitors.set(link, undefined);
  }

  tick(tickMs: number): void {
    this.#withdrawn = false;
    for (const link of this.#visitors.keys()) link.tick(tickMs);
    if (!this.#context.kernel.state.caughtUp) this.#context.kernel.markCaughtUp();
    if (this.#circuit?.feed.broken || this.#circuit?.intake.lost) this.#unplug();
    this.gathering.tick();
    this.#markIfDue();
  }

  withdraw(reason: string): void {
    this.#withdrawn = true;
    for (const link of this.#visitors.keys()) link.close(reason);
    this.#unplug();
  }

  #unplug(): void {
    this.#circuit = this.#settle = undefined;
    this.#switchboard.use(undefined);
  }

  #markIfDue(): void {
    if (this.#withdrawn) return;
    this.#settle?.();
    const stream = this.#circuit?.router.stream;
    const due = this.#context.ports.clock.nowMs() >= this.#markAtMs;
    const wanted = !stream || stream.unsettledBytes > (due ? 0 : MARK_BYTES);
    if (wanted && this.#marks.idle) this.#marks.next(false, () => {});
  }

  /** Every marker settles the stream, or starts one. */
  #beforeMark(): (mark: Mark) => void {
    const { ports, settings } = this.#context;
    const circuit = this.#circuit;
    const through = circuit?.intake.position ?? 0;
    this.#markAtMs = ports.clock.nowMs() + settings.tuning.treeMessageMs;
    return (mark) => {
      if (this.#withdrawn) return;
      if (!this.#circuit) {
        const router = new Router(mark, 'all', this.#settings.delta, ports);
        this.#circuit = plugIn(this.#context, router, mark, mark.position);
        this.#switchboard.use(router);
      } else if (circuit === this.#circuit) {
        this.#settle = (): void =>
          circuit.router.settle(mark.marker, ({ position }) => position <= through);
        this.#settle();
      }
    };
  }

  #onMessage(link: Link, message: Message): void {
    if (message.kind === 'claim') this.gathering.onClaim(link, message);
    else if (message.kind === 'state') this.gathering.onState(link, message.bytes);
    else if (message.kind === 'enrol' && !this.#visitors.get(link)) this.#onEnrol(link, message);
  }

  #onEnrol(link: Link, request: Message<'enrol'>): void {
    const { kernel, waits } = this.#context;
    if (waits.fullerThan(0.5)) return link.close('too many requests are waiting');
    this.#visitors.set(link, 'waiting');
    waits.untilHeld(request.needs, PAST_WAIT_MS, (covered) => {
      if (!link.open) return;
      const { marker, holds } = request;
      const held = covered && !missedSalvage(kernel.state, marker ? [marker] : [], holds);
      link.send(
        held ? { kind: 'admitted', url: this.#settings.clientUrl } : { kind: 'sync-cancel' },
      );
      if (held) this.#visitors.set(link, new Admission(this.#context, link, this.#marks, request));
      else link.close("the root lacks part of the replica's past");
    });
  }
}
