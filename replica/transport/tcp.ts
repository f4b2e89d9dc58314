/** The core's byte streams over TCP. Framing, batching and flow control are the core's own. */
import { connect, createServer, type Server, type Socket } from 'node:net';
import type { Connection, ConnectionListener } from '../core/ports.ts';
import { parseAddress, type Endpoint } from './address.ts';
import { listen } from './listen.ts';
import { failedDial, type Accept, type Transport } from './transport.ts';

/** Where sockets come from: `node:net`, or something of its shape such as `node:tls`. */
export interface Sockets {
  connect(to: Endpoint): Socket;
  createServer(accepted: (socket: Socket) => void): Server;
}

export interface TcpOptions {
  readonly sockets: Sockets;
  /** In each direction. Above the core's bound on handshakes, which evicts silent strangers. */
  readonly maxConnections: number;
  /** How long a closed connection may take to deliver what was sent. */
  readonly lingerMs: number;
}

const DEFAULTS: TcpOptions = {
  sockets: {
    connect: (to) => connect({ ...to, autoSelectFamily: true }),
    createServer: (accepted) => createServer(accepted),
  },
  maxConnections: 1024,
  lingerMs: 1000,
};

/** So that connections which are over cannot use up the room of new ones. */
const MAX_LINGERING = 128;

export class TcpTransport implements Transport {
  readonly #options: TcpOptions;
  readonly #server: Server;
  readonly #open = new Map<Socket, Connection>();
  readonly #lingering = new Set<Socket>();
  #dialled = 0;
  #accept: Accept | undefined;

  constructor(options: Partial<TcpOptions> = {}) {
    this.#options = { ...DEFAULTS, ...options };
    this.#server = this.#options.sockets.createServer((socket) => {
      if (this.#accept) this.#adopt(socket, this.#accept);
      else socket.destroy();
    });
    this.#server.maxConnections = this.#options.maxConnections;
    // A failed accept, as when descriptors run out, costs one connection. Its dialler tries again.
    this.#server.on('error', () => undefined);
  }

  listen(at: Endpoint): Promise<number> {
    return listen(this.#server, at, 'peers');
  }

  serve(accept: Accept): void {
    this.#accept = accept;
  }

  dial(address: string, listener: ConnectionListener): Connection {
    const endpoint = parseAddress(address);
    if (!endpoint) return failedDial('its address is not HOST:PORT', listener);
    if (this.#dialled >= this.#options.maxConnections) {
      return failedDial('too many connections are open', listener);
    }
    const socket = this.#options.sockets.connect(endpoint);
    this.#dialled++;
    socket.once('close', () => this.#dialled--);
    return this.#adopt(socket, () => listener);
  }

  async close(): Promise<void> {
    this.#accept = undefined;
    this.#server.close();
    for (const connection of this.#open.values()) connection.close();
    const gone = (socket: Socket): Promise<unknown> =>
      new Promise((resolve) => socket.once('close', resolve));
    await Promise.all([...this.#lingering].map(gone));
  }

  #adopt(socket: Socket, listenerFor: Accept): Connection {
    const isOpen = (): boolean => this.#open.has(socket);
    const connection: Connection = {
      send: (bytes) => {
        if (isOpen()) socket.write(bytes);
      },
      close: () => {
        if (this.#open.delete(socket)) this.#linger(socket);
      },
    };
    this.#open.set(socket, connection);
    const listener = listenerFor(connection);
    const ended = (reason: string): void => {
      if (!isOpen()) return;
      connection.close();
      listener.closed(reason);
    };
    socket
      .setNoDelay(true)
      .on('data', (bytes: Buffer) => isOpen() && listener.data(bytes))
      .on('error', (error: NodeJS.ErrnoException) => ended(error.code ?? error.message))
      .on('end', () => ended('the peer closed the connection'))
      .on('close', () => ended('the connection closed'));
    return connection;
  }

  /** Input is still read, and dropped: unread bytes would turn the close into a reset. */
  #linger(socket: Socket): void {
    if (socket.destroyed) return;
    const [oldest] = this.#lingering;
    if (oldest && this.#lingering.size >= MAX_LINGERING) {
      this.#lingering.delete(oldest);
      oldest.destroy();
    }
    this.#lingering.add(socket);
    const deadline = setTimeout(() => socket.destroy(), this.#options.lingerMs);
    socket.end().once('close', () => {
      clearTimeout(deadline);
      this.#lingering.delete(socket);
    });
  }
}
