/**
 * Connections to a pod through the API server, as `kubectl port-forward` makes them, but with no
 * local port. The pod proxy would be simpler, but it strips the Authorization header.
 */
import { Agent, type ClientRequestArgs } from 'node:http';
import { Duplex, PassThrough, Writable } from 'node:stream';
import type { PortForward } from '@kubernetes/client-node';

export interface PodPort {
  readonly namespace: string;
  readonly pod: string;
  readonly port: number;
}

export class TunnelAgent extends Agent {
  readonly #forward: PortForward;
  readonly #target: PodPort;
  #destroyed = false;

  constructor(forward: PortForward, target: PodPort) {
    super({ keepAlive: true });
    this.#forward = forward;
    this.#target = target;
  }

  override createConnection(
    _options: ClientRequestArgs,
    done?: (error: Error | null, stream: Duplex) => void,
  ): undefined {
    const outgoing = new PassThrough();
    const tunnel = new Duplex({
      read: () => undefined,
      write: (chunk: Buffer, _encoding, written) => outgoing.write(chunk, written),
      allowHalfOpen: false,
    });
    this.#connect(tunnel, outgoing).then(
      () => done?.(null, tunnel),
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

  async #connect(tunnel: Duplex, outgoing: PassThrough): Promise<void> {
    const { namespace, pod, port } = this.#target;
    const data = sink((chunk) => tunnel.push(chunk));
    const complaints = sink((chunk) => tunnel.destroy(new Error(lastClause(chunk.toString()))));
    // An idle tunnel has no request to tell, and the agent drops it when it closes.
    tunnel.on('error', () => undefined);
    const opened = await this.#forward.portForward(
      namespace,
      pod,
      [port],
      data,
      complaints,
      outgoing,
    );
    const socket = typeof opened === 'function' ? opened() : opened;
    if (this.#destroyed || tunnel.destroyed) {
      socket?.terminate();
      throw tunnel.errored ?? new Error('the pod has gone');
    }
    socket?.on('close', () => tunnel.push(null));
    tunnel.on('close', () => socket?.terminate());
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
