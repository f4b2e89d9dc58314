import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { expect, onTestFinished, test, vi } from 'vitest';
import { groupUri } from '../../crds/credentials.ts';
import { createAuthority, issue } from '../../operator/security/certificates.ts';
import { mutualTls } from './mutual-tls.ts';
import { TcpTransport } from './tcp.ts';

const PATIENCE = { timeout: 30_000 };
const GROUP = "ns/it's, URI:odd";
const [ours, theirs] = [await createAuthority(Date.now()), await createAuthority(Date.now())];

async function identity({ signer = ours, group = GROUP, atMs = Date.now() } = {}) {
  const leaf = await issue(signer, { dnsNames: [], uri: groupUri(group) }, atMs);
  return { cert: leaf['tls.crt'], key: leaf['tls.key'], ca: ours['tls.crt'] };
}

async function replica(options, more = {}) {
  const seen = { heard: '', warnings: [] };
  const sockets = mutualTls({
    group: GROUP,
    identity: { follow: (listener) => listener(options) },
    warn: (message) => seen.warnings.push(message),
    ...more,
  });
  const transport = new TcpTransport({ sockets });
  onTestFinished(() => transport.close());
  const port = await transport.listen({ host: '127.0.0.1', port: 0 });
  const data = (bytes) => (seen.heard += bytes);
  transport.serve((connection) => {
    connection.send(Buffer.from('welcome'));
    return { data, closed: () => {} };
  });
  /** Speaks at once, as the core does. Resolves when the connection ends. */
  const dial = (other) =>
    new Promise((closed) => {
      transport.dial(`127.0.0.1:${other.port}`, { data, closed }).send(Buffer.from('hello'));
    });
  return Object.assign(seen, { port, dial });
}

async function expectLink(from, to) {
  void from.dial(to);
  await vi.waitFor(() => expect([from.heard, to.heard]).toEqual(['welcome', 'hello']), PATIENCE);
}

test('members link, whatever their addresses', async () => {
  await expectLink(await replica(await identity()), await replica(await identity()));
});

test.each([
  ['of another CA', { signer: theirs }, /UNABLE_TO_VERIFY/],
  ['of another group', { group: 'ns/other' }, /this group's name/],
  ['that has expired', { atMs: 1e12 }, /CERT_HAS_EXPIRED/],
])('no byte passes to or from a certificate %s', async (_, flaw, cause) => {
  const outsider = await replica(await identity(flaw));
  const [dialling, dialled] = [await replica(await identity()), await replica(await identity())];
  await Promise.all([dialling.dial(outsider), outsider.dial(dialled)]);
  expect(outsider.heard + dialling.heard + dialled.heard).toBe('');
  expect([...dialling.warnings, ...dialled.warnings]).toEqual(
    [1, 2].map(() => expect.stringMatching(cause)),
  );
});

test('a peer with no certificate, or no TLS, is turned away', async () => {
  const member = await replica(await identity());
  const to = { host: '127.0.0.1', port: member.port };
  for (const open of [() => connectTls({ ...to, rejectUnauthorized: false }), () => connect(to)]) {
    let answer = '';
    const socket = open()
      .on('error', () => {})
      .on('data', (bytes) => (answer += bytes));
    socket.write('hello, is anyone there?');
    await new Promise((closed) => socket.once('close', closed));
    expect(answer).not.toContain('welcome');
  }
  expect(member.heard).toBe('');
});

test('silent connections make way for a member, and run out of time', async () => {
  const silent = async ({ port }) => {
    const socket = connect(port, '127.0.0.1').resume();
    await once(socket, 'connect');
    return { closed: once(socket, 'close') };
  };
  const crowded = await replica(await identity(), { maxHandshakes: 2, handshakeMs: 1e6 });
  const [oldest] = [await silent(crowded), await silent(crowded)];
  await expectLink(await replica(await identity()), crowded);
  await oldest.closed;
  await (
    await silent(await replica(await identity(), { handshakeMs: 50 }))
  ).closed;
});
