import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { trustIn } from '../../crds/credentials.ts';
import { createAuthority, issue } from '../../operator/security/certificates.ts';
import { Endpoint } from './endpoint.ts';
import { TunnelAgent } from './tunnel.ts';

/** Stands in for the API server's WebSocket, whose messages start with a channel. */
const forward = {
  async portForward(_namespace, _pod, [port], output) {
    const socket = connect(port, '127.0.0.1').on('data', (bytes) => output.write(bytes));
    const send = (bytes, sent) => socket.write(bytes.subarray(1), sent);
    return Object.assign(socket, { send, terminate: () => socket.destroy() });
  },
};

test('a tunnel carries large streams inside TLS, and only to a trusted server', async () => {
  const [ours, theirs] = [await createAuthority(Date.now()), await createAuthority(Date.now())];
  const leaf = await issue(ours, { dnsNames: ['g.ns.svc'] }, Date.now());
  const identity = { cert: leaf['tls.crt'], key: leaf['tls.key'] };
  const server = createServer(identity, (request, response) => request.pipe(response));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const { port } = server.address();
  const echo = async (authority, bytes) => {
    const trust = async () => trustIn({ ...leaf, 'ca.crt': authority['tls.crt'] });
    const agent = new TunnelAgent(forward, { namespace: 'ns', pod: 'p', port }, trust);
    const endpoint = new Endpoint(`http://localhost:${port}`, agent);
    onTestFinished(() => endpoint.close());
    return buffer(await endpoint.stream('/', new AbortController().signal, Readable.from([bytes])));
  };
  const bytes = randomBytes(2_000_000);
  expect((await echo(ours, bytes)).equals(bytes)).toBe(true);
  await expect(echo(theirs, bytes)).rejects.toThrow('unable to verify');
});
