/**
 * Sockets on which both ends prove that they belong to the group: a certificate from a trusted CA
 * that carries the group's name. Addresses prove nothing, since pods reuse them.
 */
import type { Socket } from 'node:net';
import { connect, createSecureContext, createServer } from 'node:tls';
import type { PeerCertificate, SecureContext, SecureContextOptions, Server } from 'node:tls';
import { namesGroup } from '../../crds/certificate-faults.ts';
import type { Sockets } from './tcp.ts';

export interface MutualTlsOptions {
  readonly group: string;
  /** Calls its listener at once, and at each renewal. Open connections carry on. */
  readonly identity: { follow(listener: (options: SecureContextOptions) => void): void };
  readonly warn: (message: string) => void;
  readonly handshakeMs?: number;
  readonly maxHandshakes?: number;
}

const HANDSHAKE_MS = 10_000;
const MAX_HANDSHAKES = 256;
const WARN_EVERY_MS = 10_000;
const OTHER_GROUP = "its certificate does not carry this group's name";

export function mutualTls(options: MutualTlsOptions): Sockets {
  const { group, identity } = options;
  const warn = seldom(options.warn);
  const isMember = (peer: PeerCertificate): boolean => namesGroup(peer.subjectaltname, group);
  let secureContext: SecureContext;
  identity.follow((renewed) => (secureContext = createSecureContext(renewed)));
  return {
    connect(to) {
      const socket = connect({
        ...to,
        secureContext,
        rejectUnauthorized: true,
        checkServerIdentity: (_host, peer) => (isMember(peer) ? undefined : new Error(OTHER_GROUP)),
      });
      return socket.once('error', ({ code, message }: NodeJS.ErrnoException) => {
        if (socket.authorizationError || code?.startsWith('ERR_SSL')) {
          warn(`no TLS link to ${to.host}: ${code ?? message}`);
        }
      });
    },
    createServer(accepted) {
      // Verified below, where the cause of a refusal is known.
      const server = createServer({ requestCert: true, rejectUnauthorized: false });
      identity.follow((renewed) => server.setSecureContext(renewed));
      const finished = boundHandshakes(server, options);
      server.on('secureConnection', (socket) => {
        finished(socket);
        if (socket.authorized && isMember(socket.getPeerCertificate())) return accepted(socket);
        const cause = socket.authorized ? OTHER_GROUP : String(socket.authorizationError);
        warn(`refused a peer at ${socket.remoteAddress}: ${cause}`);
        socket.destroy();
      });
      return server.on('tlsClientError', ({ code }: NodeJS.ErrnoException, socket) => {
        if (code?.startsWith('ERR_SSL')) warn(`refused a peer that failed at TLS: ${code}`);
        socket.destroy();
      });
    },
  };
}

/** The oldest handshake makes way, so that silent strangers cannot keep members out. */
function boundHandshakes(server: Server, options: MutualTlsOptions): (socket: Socket) => void {
  const { handshakeMs = HANDSHAKE_MS, maxHandshakes = MAX_HANDSHAKES } = options;
  const pending = new Map<string, { socket: Socket; deadline: NodeJS.Timeout }>();
  // A TLS socket does not say which plain one it wraps, but they have the same ends.
  const endsOf = (it: Socket): string => [it.localAddress, it.remoteAddress, it.remotePort].join();
  const forget = (ends: string): Socket | undefined => {
    const { socket, deadline } = pending.get(ends) ?? {};
    clearTimeout(deadline);
    pending.delete(ends);
    return socket;
  };
  server.on('connection', (socket: Socket) => {
    const [oldest] = pending.keys();
    if (oldest !== undefined && pending.size >= maxHandshakes) forget(oldest)?.destroy();
    const ends = endsOf(socket);
    forget(ends)?.destroy();
    const deadline = setTimeout(() => forget(ends)?.destroy(), handshakeMs).unref();
    pending.set(ends, { socket, deadline });
    socket.once('close', () => pending.get(ends)?.socket === socket && forget(ends));
  });
  return (socket) => void forget(endsOf(socket));
}

function seldom(warn: (message: string) => void): (message: string) => void {
  let quietUntilMs = 0;
  return (message) => {
    if (performance.now() < quietUntilMs) return;
    quietUntilMs = performance.now() + WARN_EVERY_MS;
    warn(message);
  };
}
