/**
 * A replica that holds every bucket: the membership and broadcast layers of thesis §3.2. In a
 * region with Gesto it is also part of the datacenter.
 */
import type { Strategy } from './broadcast/branches.ts';
import { strategyFor } from './broadcast/protocols.ts';
import { Gateway } from './gesto/gateway.ts';
import type { Reply } from './membership/handshakes.ts';
import { OverlayRole } from './overlay-role.ts';
import type { RoleContext, RoleStatus, Scope } from './role.ts';
import { Frontier } from './serving/frontier.ts';
import { HANDOVER_WAIT_MS } from './serving/handover.ts';
import type { BroadcastProtocol } from './settings.ts';
import type { Link } from './wire/link.ts';
import type { Message } from './wire/messages.ts';

export class FullReplica extends OverlayRole {
  readonly scope: Scope;

  readonly #strategy: Strategy;
  readonly #gateway: Gateway | undefined;

  constructor(context: RoleContext, protocol: BroadcastProtocol) {
    super(context);
    const { kernel, settings, tokens } = context;
    const frontier = new Frontier(kernel, tokens);
    this.scope = { tokenFor: () => frontier.current };
    this.#strategy = strategyFor(protocol, this.branches, this.overlay, kernel);
    this.#gateway =
      settings.gesto && new Gateway(context, settings.gesto, this.overlay, () => this.view.links);
  }

  override tick(tickMs: number): void {
    super.tick(tickMs);
    this.#strategy.tick?.();
    this.#gateway?.tick(tickMs);
  }

  override withdraw(reason: string): void {
    super.withdraw(reason);
    this.#gateway?.dismissAll(reason);
  }

  override status(): RoleStatus {
    return { ...super.status(), root: this.#strategy.root, gesto: this.#gateway?.status() };
  }

  protected override onHello(hello: Message<'hello'>, reply: Reply): void {
    if (hello.intent !== 'cloudlet') super.onHello(hello, reply);
    else if (this.#gateway) this.#gateway.onHello(hello, reply);
    else reply({ linked: false });
  }

  protected linkUp(link: Link): void {
    this.#strategy.linkUp?.(link);
  }

  protected linkDown(link: Link): void {
    this.#strategy.linkDown?.(link);
  }

  protected onMessage(link: Link, message: Message): void {
    if (message.kind === 'confirm') {
      this.context.waits.untilDurable(message.dots, HANDOVER_WAIT_MS, (durable) => {
        if (durable) link.send({ kind: 'confirmed', id: message.id });
      });
    } else if (message.kind === 'confirmed') this.#gateway?.onConfirmed(link, message.id);
    else this.branches.receive(link, message, this.#strategy);
  }
}
