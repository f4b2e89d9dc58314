/**
 * Connections to a pod through the API server, as `kubectl port-forward` makes them, but with no
 * local port. The pod proxy would be simpler, but it strips the Authorization header.
 */
import { Agent, type ClientRequestArgs } from 'node:http';
import { Duplex, PassThrough, Writable } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import type { PortForward } from '@kubernetes/client-node';
import type { Trust } from './credentials.ts';

export interface PodPort {
  readonly namespace: string;
  readonly pod: string;
  readonly port: number;
}

/** The part of a WebSocket that carries back-pressure, of which the library knows nothing. */
interface Wire {
  pause(): void;
  resume(): void;
  send(bytes: Buffer, sent: (error?: Error) => void): void;
}

/** Each message starts with its channel. */
const DATA_CHANNEL = Buffer.of(0);

export class TunnelAgent extends Agent {
  readonly #forward: PortForward;
  readonly #target: PodPort;
  readonly #trust: Trust | undefined;
  #destroyed = false;

  /** With `trust`, it speaks TLS inside the tunnel. */
  constructor(forward: PortForward, target: PodPort, trust?: Trust) {
    super({ keepAlive: true });
    this.#trust = trust;
    this.#forward = forward;
    this.#target = target;
  }

  override createConnection(
    _options: ClientRequestArgs,
    done?: (error: Error | null, stream: Duplex) => void,
  ): undefined {
    let wire: Wire | undefined;
    const tunnel = new Duplex({
      read: () => wire?.resume(),
      write: (chunk: Buffer, _encoding, written) =>
        wire?.send(Buffer.concat([DATA_CHANNEL, chunk]), written),
      allowHalfOpen: false,
    });
    const open = async (): Promise<Duplex> => {
      const trusted = await this.#trust?.();
      wire = await this.#connect(tunnel, (chunk) => tunnel.push(chunk) || wire?.pause());
      return trusted ? connectTls({ ...trusted, socket: tunnel }) : tunnel;
    };
    open().then(
      (stream) => done?.(null, stream),
      (cause: { message?: string }) =>
        done?.(new Error(`port-forward failed: ${cause.message}`, { cause }), tunnel),
    );
    return undefined;
  }

  /** The defaults would set TCP options, which a tunnel does not have. */
  override keepSocketAlive(): boolean {
    return true;
  }

  override reuseSocket(): void {}

  override destroy(): void {
    this.#destroyed = true;
    super.destroy();
  }

  async #connect(tunnel: Duplex, receive: (chunk: Buffer) => void): Promise<Wire | undefined> {
    const { namespace, pod, port } = this.#target;
    const data = sink(receive);
    const complaints = sink((chunk) => tunnel.destroy(new Error(lastClause(chunk.toString()))));
    // An idle tunnel has no request to tell, and the agent drops it when it closes.
    tunnel.on('error', () => undefined);
    const opened = await this.#forward.portForward(
      namespace,
      pod,
      [port],
      data,
      complaints,
      new PassThrough(),
    );
    const socket = typeof opened === 'function' ? opened() : opened;
    if (this.#destroyed || tunnel.destroyed) {
      socket?.terminate();
      throw tunnel.errored ?? new Error('the pod has gone');
    }
    socket?.on('close', () => tunnel.push(null));
    tunnel.on('close', () => socket?.terminate());
    return socket ?? undefined;
  }
}

function sink(take: (chunk: Buffer) => void): Writable {
  return new Writable({
    write(chunk: Buffer, _encoding, written): void {
      if (chunk.length > 0) take(chunk);
      written();
    },
  });
}

/** The runtime wraps a cause such as "connection refused" in several lines of ids. */
function lastClause(message: string): string {
  return message.slice(message.lastIndexOf(': ') + 1).trim();
}
