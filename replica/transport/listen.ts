/** Listening, with errors that tell a person what to change. */
import { once } from 'node:events';
import { createServer, type AddressInfo, type Server } from 'node:net';
import { formatAddress, type Endpoint } from './address.ts';

const CAUSES: Record<string, string> = {
  EADDRINUSE: 'the port is already in use',
  EACCES: 'this user may not use the port',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name does not resolve',
  EAI_AGAIN: 'the host name does not resolve',
};

/** Gives the port, which the system chooses if 0 was asked for. */
export async function listen(server: Server, at: Endpoint, purpose: string): Promise<number> {
  try {
    await once(server.listen(at), 'listening');
  } catch (cause) {
    const { code = '', message } = cause as NodeJS.ErrnoException;
    const where = formatAddress(at);
    throw new Error(`cannot listen for ${purpose} on ${where}: ${CAUSES[code] ?? message}`, {
      cause,
    });
  }
  return (server.address() as AddressInfo).port;
}

/** Fails as `listen` would, and leaves the port free. */
export async function checkFree(at: Endpoint, purpose: string): Promise<void> {
  const server = createServer((socket) => socket.destroy());
  await listen(server, at, purpose);
  await once(server.close(), 'close');
}
