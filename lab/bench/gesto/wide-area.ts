/** Delays for the connections that no replica's transport makes: the clients' and the broker's. */
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

/** One direction of a link, such as the transport's `DelayLine`. */
export interface Line {
  setPace(pace: { delayMs: number }): void;
  send(bytes: Buffer): void;
  discard(): void;
}

export type NewLine = (deliver: (bytes: Buffer) => void) => Line;

const HOST = '127.0.0.1';

/** A way to a port on loopback that takes the same time in each direction. */
export class SlowPath {
  readonly #newLine: NewLine;
  readonly #lines = new Map<Socket, Line>();
  readonly #server = createServer({ noDelay: true });
  #delayMs = 0;

  constructor(newLine: NewLine) {
    this.#newLine = newLine;
  }

  /** Gives the port at which the path starts. */
  async leadTo(port: number): Promise<number> {
    this.#server.on('connection', (near) => {
      const far = connect({ host: HOST, port, noDelay: true });
      this.#carry(near, far);
      this.#carry(far, near);
    });
    await once(this.#server.listen(0, HOST), 'listening');
    return (this.#server.address() as AddressInfo).port;
  }

  setDelay(delayMs: number): void {
    this.#delayMs = delayMs;
    for (const line of this.#lines.values()) line.setPace({ delayMs });
  }

  close(): void {
    this.#server.close();
    for (const socket of this.#lines.keys()) socket.destroy();
  }

  #carry(from: Socket, to: Socket): void {
    const line = this.#newLine((bytes) => to.write(bytes));
    line.setPace({ delayMs: this.#delayMs });
    this.#lines.set(from, line);
    from.on('data', (bytes: Buffer) => line.send(bytes));
    // Both ends see the close that follows.
    from.on('error', () => undefined);
    from.on('close', () => {
      line.discard();
      this.#lines.delete(from);
      to.destroy();
    });
  }
}
