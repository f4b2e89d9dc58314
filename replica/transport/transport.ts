/** Both directions of the peer network. A transport can wrap another, for instance to delay it. */
import type { Connection, ConnectionListener, Network } from '../core/ports.ts';

export type Accept = (connection: Connection) => ConnectionListener;

export interface Transport extends Network {
  /** Hands over incoming connections from now on. Earlier ones were turned away. */
  serve(accept: Accept): void;
  /** Stops listening and ends every connection, within a bounded time. */
  close(): Promise<void>;
}

/** A dial that fails without touching the network. */
export function failedDial(reason: string, listener: ConnectionListener): Connection {
  const report = setImmediate(() => listener.closed(reason));
  return { send: () => undefined, close: () => clearImmediate(report) };
}
