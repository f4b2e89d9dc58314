import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { http } from './cluster/harness/http.ts';
import { CAUSEWAY, launch, scratchDirectory } from './kit/command.ts';
import { certificates, place } from './kit/credentials.ts';
import { eventually } from './kit/eventually.ts';
import { converge, TestGroup } from './kit/replicas.ts';

const logged = (replica, text) =>
  eventually(() => expect(JSON.stringify(replica.logs)).toContain(text), { intervalMs: 100 });

test('a replica of another CA stays out, until the files of a running one are renewed', async () => {
  const [old, renewed] = [await certificates(), await certificates()];
  const [ours, theirs] = [place(scratchDirectory(), old), place(scratchDirectory(), renewed)];
  const group = new TestGroup({ flags: { group: 'g', 'peer-tls-dir': ours } });
  const [a] = await group.start('a');
  await a.put('k', 'private');
  const b = await group.add('b', { flags: { 'peer-tls-dir': theirs } });
  await b.start([a]);
  await logged(b, 'no TLS link');
  expect((await b.status()).entries).toBe(0);

  place(ours, { 'tls.key': renewed['tls.key'] });
  await logged(a, 'tls.key is not the key of tls.crt; keeping what was in force');
  place(ours, renewed);
  await converge([a], { 'registers/k': 'private' });
  await b.ready();
  await converge([b], { 'registers/k': 'private' });
});

test('tokens and the certificate for clients change with no restart', async () => {
  const [old, renewed] = [await certificates(), await certificates()];
  const tokens = place(scratchDirectory(), { write: 'first-token\n', admin: 'admin-token' });
  const tls = place(scratchDirectory(), old);
  const group = new TestGroup({ flags: { 'tokens-dir': tokens, 'client-tls-dir': tls } });
  const a = await group.add('a');
  await a.start();
  const url = `https://localhost:${a.httpPort}`;
  const status = async (token, trusted = renewed) => {
    const options = { tls: { ca: trusted['ca.crt'], servername: 'localhost' } };
    const headers = { authorization: `Bearer ${token}` };
    return (await http(`${url}/v1/status`, { ...options, headers })).status;
  };
  expect([await status('first-token', old), await status('second-token', old)]).toEqual([200, 401]);

  place(tls, renewed);
  place(tokens, { 'write-previous': 'first-token', write: 'second-token' });
  await eventually(async () => expect(await status('second-token')).toBe(200));
  expect(await status('first-token')).toBe(200);
  rmSync(join(tokens, 'write-previous'));
  await eventually(async () => expect(await status('first-token')).toBe(401));

  const backup = (CAUSEWAY_TOKEN) => {
    const env = { CAUSEWAY_TOKEN, NODE_EXTRA_CA_CERTS: join(tls, 'ca.crt') };
    return launch([...CAUSEWAY, 'backup', url, '-o', join(group.directory, 'file')], { env }).ended;
  };
  expect(await Promise.all(['', 'second-token', 'admin-token'].map(backup))).toMatchObject([
    { code: 1, stderr: expect.stringContaining('CAUSEWAY_TOKEN') },
    { code: 1, stderr: expect.stringContaining('needs the admin token') },
    { code: 0 },
  ]);
  expect(JSON.stringify(a.logs)).not.toMatch(/\w-token|PRIVATE/);
});

test.each([
  ['tokens-dir', async () => ({ write: '\n' }), 'holds no token'],
  ['peer-tls-dir', () => certificates('other'), 'lacks the URI name urn:causeway:group:g'],
  ['client-tls-dir', async () => ({}), 'tls.crt is missing'],
])('a replica does not start unprotected when --%s is of no use', async (flag, files, cause) => {
  const flags = { group: 'g', [flag]: place(scratchDirectory(), await files()) };
  await expect((await new TestGroup({ flags }).add('a')).start()).rejects.toThrow(cause);
});
