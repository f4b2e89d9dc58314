/**
 * A replica that holds every bucket: the membership and broadcast layers of thesis §3.2. In a
 * region with Gesto it is also part of the datacenter.
 */
import { Branches, type Strategy } from './broadcast/branches.ts';
import { strategyFor } from './broadcast/protocols.ts';
import { Gateway } from './gesto/gateway.ts';
import { Founding } from './membership/founding.ts';
import { HyParView, type Overlay, type OverlayListener } from './membership/hyparview.ts';
import type { Connection, ConnectionListener } from './ports.ts';
import {
  linkStatus,
  newOverlay,
  type Role,
  type RoleContext,
  type RoleStatus,
  type Scope,
} from './role.ts';
import { Frontier } from './serving/frontier.ts';
import { askSuccessors, HANDOVER_WAIT_MS } from './serving/handover.ts';
import type { BroadcastProtocol } from './settings.ts';
import type { Link } from './wire/link.ts';
import type { Message } from './wire/messages.ts';

export class FullReplica implements Role {
  readonly overlay: Overlay;
  readonly scope: Scope;

  readonly #context: RoleContext;
  readonly #view: HyParView;
  readonly #founding: Founding;
  readonly #branches: Branches;
  readonly #strategy: Strategy;
  readonly #gateway: Gateway | undefined;

  constructor(context: RoleContext, protocol: BroadcastProtocol) {
    const { kernel, ports, settings, tokens } = context;
    const frontier = new Frontier(kernel, tokens);
    this.#context = context;
    this.scope = { tokenFor: () => frontier.current };
    this.overlay = newOverlay(context, () => {
      for (const link of this.#view.links) link.hurry();
    });
    this.#view = new HyParView(this.overlay, this.#listener());
    this.#founding = new Founding(this.overlay, () => kernel.markCaughtUp());
    this.#branches = new Branches(kernel, ports);
    this.#strategy = strategyFor(protocol, this.#branches, this.overlay, kernel);
    this.#gateway =
      settings.gesto && new Gateway(context, settings.gesto, this.overlay, () => this.#view.links);
  }

  get leads(): boolean {
    return this.overlay.island.leads;
  }

  accept(connection: Connection): ConnectionListener {
    return this.overlay.handshakes.accept(connection, (hello, reply) => {
      if (hello.intent !== 'cloudlet') this.#view.onHello(hello, reply);
      else if (this.#gateway) this.#gateway.onHello(hello, reply);
      else reply({ linked: false });
    });
  }

  tick(tickMs: number): void {
    const { island } = this.overlay;
    const { caughtUp } = this.#context.kernel.state;
    if (caughtUp) island.markReady();
    island.tick();
    this.#view.tick(tickMs);
    if (!caughtUp) this.#founding.tick();
    this.#branches.tick(tickMs);
    this.#strategy.tick?.();
    this.#gateway?.tick(tickMs);
  }

  withdraw(reason: string): void {
    this.#view.withdraw(reason);
    this.#gateway?.dismissAll(reason);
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
    return {
      island: this.overlay.island.leader.origin,
      root: this.#strategy.root,
      links: this.#view.links.map((link) => linkStatus(link, this.#branches.outflow(link))),
      passivePeers: this.overlay.book.passiveSize,
      gesto: this.#gateway?.status(),
    };
  }

  #listener(): OverlayListener {
    return {
      opened: (link) => {
        this.#branches.add(link);
        this.#strategy.linkUp?.(link);
      },
      closed: (link) => {
        this.#branches.remove(link);
        this.#strategy.linkDown?.(link);
      },
      message: (link, message) => this.#onMessage(link, message),
      credited: (link) => this.#branches.outflow(link)?.pump(),
      inUse: (link) => this.#branches.has(link),
      whenDurable: (dots, done) => this.#context.waits.untilDurable(dots, HANDOVER_WAIT_MS, done),
    };
  }

  #onMessage(link: Link, message: Message): void {
    if (message.kind === 'confirm') {
      this.#context.waits.untilDurable(message.dots, HANDOVER_WAIT_MS, (durable) => {
        if (durable) link.send({ kind: 'confirmed', id: message.id });
      });
    } else if (message.kind === 'confirmed') this.#gateway?.onConfirmed(link, message.id);
    else this.#branches.receive(link, message, this.#strategy);
  }
}
