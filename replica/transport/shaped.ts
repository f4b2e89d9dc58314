/**
 * Latency without the kernel's help. Each replica slows what it sends; a cut silences both
 * directions, so it holds even against a peer that has just started and knows nothing of it.
 */
import type { PeerLink } from '../../crds/live-settings.ts';
import type { Cancel, Clock, Connection, ConnectionListener } from '../core/ports.ts';
import type { Peer, Random } from '../core/ports.ts';
import { DelayLine } from './delay-line.ts';
import type { Accept, Transport } from './transport.ts';

/** The core's flow control stays far below this. */
const MAX_HELD_BYTES = 64 * 1024 * 1024;
/** How long, beyond the delay, a closed connection may take to deliver what was sent. */
const LINGER_MS = 2000;

interface Shaping {
  readonly clock: Clock;
  readonly random: Random;
  readonly open: Set<ShapedConnection>;
  byPeer: ReadonlyMap<string, PeerLink>;
  byAddress: ReadonlyMap<string | undefined, PeerLink>;
}

export class ShapedTransport implements Transport {
  readonly #inner: Transport;
  readonly #shaping: Shaping;

  constructor(inner: Transport, clock: Clock, random: Random) {
    this.#inner = inner;
    this.#shaping = { clock, random, open: new Set(), byPeer: new Map(), byAddress: new Map() };
  }

  /** Replaces all shapes, on the connections that are open too. */
  setLinks(links: readonly PeerLink[]): void {
    this.#shaping.byPeer = new Map(links.map((link) => [link.peer, link]));
    this.#shaping.byAddress = new Map(
      links.flatMap((it) => (it.address ? [[it.address, it]] : [])),
    );
    for (const connection of [...this.#shaping.open]) connection.reshape();
  }

  dial(address: string, listener: ConnectionListener): Connection {
    const connection = new ShapedConnection(this.#shaping, address);
    connection.listener = listener;
    if (!connection.severed) connection.wire = this.#inner.dial(address, connection);
    return connection;
  }

  serve(accept: Accept): void {
    this.#inner.serve((wire) => {
      const connection = new ShapedConnection(this.#shaping, undefined);
      connection.wire = wire;
      connection.listener = accept(connection);
      return connection;
    });
  }

  close(): Promise<void> {
    // What is still held, such as a farewell, goes out at once.
    this.setLinks([]);
    return this.#inner.close();
  }
}

/** To the core a connection, and to the transport below a listener. */
class ShapedConnection implements Connection, ConnectionListener {
  wire: Connection | undefined;
  /** Absent once the core is done with the connection. */
  listener: ConnectionListener | undefined;
  /** It has dropped bytes, so it stays silent until the core gives up or the cut is healed. */
  severed = false;

  readonly #shaping: Shaping;
  readonly #dialled: string | undefined;
  readonly #line: DelayLine;
  #peer: string | undefined;
  #cancelLinger: Cancel | undefined;

  constructor(shaping: Shaping, dialled: string | undefined) {
    this.#shaping = shaping;
    this.#dialled = dialled;
    this.#line = new DelayLine(shaping.clock, shaping.random, (bytes) => {
      this.wire?.send(bytes);
      if (!this.listener && this.#line.heldBytes === 0) this.#release();
    });
    shaping.open.add(this);
    this.reshape();
  }

  reshape(): void {
    const link = this.#link();
    if (link?.cut) {
      this.severed = true;
      this.#line.discard();
    } else if (this.severed) {
      this.#end('the emulated cut was healed');
    } else {
      this.#line.setPace(link ?? {});
    }
  }

  identified(peer: Peer): void {
    this.#peer = peer.name;
    this.wire?.identified?.(peer);
    this.reshape();
  }

  send(bytes: Buffer): void {
    if (this.severed || !this.listener) return;
    if (this.#line.heldBytes <= MAX_HELD_BYTES) return this.#line.send(bytes);
    this.severed = true;
    this.#line.discard();
    this.#shaping.clock.soon(() => this.#end('too much waits on the emulated link'));
  }

  close(): void {
    if (!this.listener) return;
    this.listener = undefined;
    if (this.#line.heldBytes === 0) return this.#release();
    const { delayMs = 0, jitterMs = 0 } = this.#link() ?? {};
    const limitMs = delayMs + jitterMs + LINGER_MS;
    this.#cancelLinger = this.#shaping.clock.after(limitMs, () => this.#release());
  }

  data(bytes: Buffer): void {
    if (!this.severed) this.listener?.data(bytes);
  }

  closed(reason: string): void {
    if (!this.severed) this.#end(reason);
  }

  #link(): PeerLink | undefined {
    const { byPeer, byAddress } = this.#shaping;
    return this.#peer === undefined ? byAddress.get(this.#dialled) : byPeer.get(this.#peer);
  }

  #end(reason: string): void {
    const { listener } = this;
    this.listener = undefined;
    this.#release();
    listener?.closed(reason);
  }

  #release(): void {
    this.#cancelLinger?.();
    this.#line.discard();
    this.#shaping.open.delete(this);
    this.wire?.close();
  }
}
