/** Keeps up one link to one address: a dial at a time, and more slowly the longer they fail. */
import type { Answered } from '../membership/handshakes.ts';
import type { Overlay } from '../membership/hyparview.ts';
import type { Network } from '../ports.ts';
import { Link, type LinkListener } from '../wire/link.ts';
import type { Intent } from '../wire/messages.ts';

const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 1000;
/** The direct way has this long to itself. */
const HEAD_START_MS = 1000;

export interface DialListener extends LinkListener {
  opened(link: Link): void;
}

class Way {
  dial: object | undefined;
  notBeforeMs = 0;
  retryMs = FIRST_RETRY_MS;
}

export class Dialler {
  readonly #overlay: Overlay;
  readonly #intent: Intent;
  readonly #listener: DialListener;
  readonly #direct = new Way();
  readonly #roundabout = new Way();
  #current: { link: Link; way: Way } | undefined;
  #tryingSinceMs: number | undefined;

  constructor(overlay: Overlay, intent: Intent, listener: DialListener) {
    this.#overlay = overlay;
    this.#intent = intent;
    this.#listener = listener;
  }

  get link(): Link | undefined {
    return this.#current?.link.open ? this.#current.link : undefined;
  }

  /** Called for as long as the link is wanted. A detour lasts until the direct way works again. */
  keepUp(address: string, detour?: () => Network | undefined): void {
    const nowMs = this.#overlay.ports.clock.nowMs();
    const due = (way: Way): boolean => !way.dial && nowMs >= way.notBeforeMs;
    if (this.link && this.#current?.way === this.#direct) return;
    if (due(this.#direct)) this.#dial(address, this.#direct, undefined);
    this.#tryingSinceMs ??= nowMs;
    if (this.link || !due(this.#roundabout) || nowMs - this.#tryingSinceMs < HEAD_START_MS) return;
    const network = detour?.();
    if (network) this.#dial(address, this.#roundabout, network);
  }

  close(reason: string): void {
    this.#direct.dial = this.#roundabout.dial = undefined;
    this.link?.close(reason);
  }

  #dial(address: string, way: Way, network: Network | undefined): void {
    const dial = (way.dial = {});
    const done = (answered?: Answered): void => {
      if (way.dial !== dial) return answered?.channel.close('no longer wanted');
      const linked = answered?.channel.open;
      way.dial = undefined;
      way.retryMs = linked ? FIRST_RETRY_MS : Math.min(2 * way.retryMs, MAX_RETRY_MS);
      way.notBeforeMs = this.#overlay.ports.clock.nowMs() + way.retryMs;
      if (linked) this.#open(answered, way);
    };
    this.#overlay.handshakes.dial(address, this.#intent, [], done, undefined, network);
  }

  #open({ channel, answer }: Answered, way: Way): void {
    this.#roundabout.dial = this.#tryingSinceMs = undefined;
    this.link?.close('the direct way works again');
    const link = new Link(channel, answer.peer, true, this.#overlay, this.#listener);
    this.#current = { link, way };
    this.#listener.opened(link);
  }
}
