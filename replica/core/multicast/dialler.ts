/** Keeps up one link to one address: a dial at a time, and more slowly the longer they fail. */
import type { Overlay } from '../membership/hyparview.ts';
import type { Peer } from '../ports.ts';
import type { Channel } from '../wire/channel.ts';
import { Link, type LinkListener } from '../wire/link.ts';
import type { Intent } from '../wire/messages.ts';

const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 1000;

export interface DialListener extends LinkListener {
  opened(link: Link): void;
}

export function linkOf(
  channel: Channel,
  peer: Peer,
  dialled: boolean,
  overlay: Overlay,
  listener: DialListener,
): Link {
  const link = new Link(channel, peer, dialled, overlay, listener);
  listener.opened(link);
  return link;
}

export class Dialler {
  readonly #overlay: Overlay;
  readonly #intent: Intent;
  readonly #listener: DialListener;
  #link: Link | undefined;
  #dial: object | undefined;
  #notBeforeMs = 0;
  #retryMs = FIRST_RETRY_MS;

  constructor(overlay: Overlay, intent: Intent, listener: DialListener) {
    this.#overlay = overlay;
    this.#intent = intent;
    this.#listener = listener;
  }

  get link(): Link | undefined {
    return this.#link?.open ? this.#link : undefined;
  }

  /** Called for as long as the link is wanted. */
  keepUp(address: string): void {
    const { handshakes, ports } = this.#overlay;
    if (this.link || this.#dial || ports.clock.nowMs() < this.#notBeforeMs) return;
    const dial = (this.#dial = {});
    handshakes.dial(address, this.#intent, [], (answered) => {
      if (this.#dial !== dial) return answered?.channel.close('no longer wanted');
      const linked = answered?.channel.open;
      this.#dial = undefined;
      this.#retryMs = linked ? FIRST_RETRY_MS : Math.min(2 * this.#retryMs, MAX_RETRY_MS);
      this.#notBeforeMs = ports.clock.nowMs() + this.#retryMs;
      if (!linked) return;
      const { channel, answer } = answered;
      this.#link = linkOf(channel, answer.peer, true, this.#overlay, this.#listener);
    });
  }

  close(reason: string): void {
    this.#dial = undefined;
    this.#link?.close(reason);
  }
}
