import { expect, test } from 'vitest';
import { contentsOf, groupUri } from '../../crds/credentials.ts';
import { groupWith, observe, running } from '../decide/observed.testkit.ts';
import { podTemplate } from '../build/pod-template.ts';
import { withAccess } from './access.ts';
import { createAuthority, issue } from './certificates.ts';
import { provideSecrets } from './provide.ts';
import { GroupSecrets } from './secrets.ts';

function cluster() {
  const stored = new Map();
  const writes = [];
  const write = async (secret) => {
    writes.push(secret.metadata.name);
    stored.set(secret.metadata.name, secret);
  };
  const api = {
    get: async ({ metadata }) => stored.get(metadata.name),
    create: write,
    replace: write,
  };
  const supply = (name, contents) => {
    const data = Object.entries(contents).map(([key, text]) => [key, btoa(text)]);
    stored.set(name, { metadata: { name }, data: Object.fromEntries(data) });
  };
  const secrets = () => new GroupSecrets(api, 'ns');
  const pass = (spec) =>
    provideSecrets({ group: groupWith(spec), pods: [] }, secrets(), { announce: async () => {} });
  return { stored, writes, supply, secrets, pass };
}

test('each Secret is written once, and certificates wait for the first replica', async () => {
  const { pass, writes, stored } = cluster();
  await pass({ replicas: 0 });
  expect(writes).toEqual(['g-tokens']);
  const regions = [{ name: 'a', gesto: {} }];
  const spec = { replicas: 1, regions, security: { clientTls: { enabled: true } } };
  expect([await pass(spec), await pass(spec)]).toEqual([undefined, undefined]);
  expect(writes).toEqual(['g-tokens', 'g-ca', 'g-peer-tls', 'g-client-tls', 'g-a-nats-tls']);
  const keys = writes.slice(1).map((name) => contentsOf(stored.get(name))['tls.key']);
  expect(new Set(keys).size).toBe(4);
});

test('with everything off, nothing is made or mounted', async () => {
  const { pass, writes } = cluster();
  const off = { enabled: false };
  const spec = { replicas: 1, security: { auth: off, peerTls: off } };
  await pass(spec);
  expect(writes).toEqual([]);
  const pod = podTemplate(groupWith(spec), 'a', 'image').spec;
  expect(pod.volumes).toEqual([]);
  expect(pod.containers[0].args.join()).not.toMatch(/tls|tokens/);
});

test("a user's certificate is checked, and never written to", async () => {
  const { pass, writes, supply } = cluster();
  const security = { auth: { enabled: false }, peerTls: { secretName: 'mine' } };
  const verdict = async () => (await pass({ replicas: 1, security }))?.message;
  const authority = await createAuthority(Date.now());
  const leaf = (id, atMs = Date.now()) =>
    issue(authority, { dnsNames: [], uri: groupUri(id) }, atMs);
  const ca = { 'ca.crt': authority['tls.crt'] };

  expect(await verdict()).toBe('Secret mine cannot be used: it does not exist.');
  for (const [contents, fault] of [
    [await leaf('ns/g'), 'ca.crt is missing'],
    [{ ...(await leaf('ns/g')), ...ca, 'tls.key': authority['tls.key'] }, 'is not the key of'],
    [{ ...(await leaf('ns/other')), ...ca }, 'lacks the URI name urn:causeway:group:ns/g.'],
    [{ ...(await leaf('ns/g', 1e12)), ...ca }, 'expired at 2002'],
  ]) {
    supply('mine', contents);
    expect(await verdict()).toContain(fault);
  }
  supply('mine', { ...(await leaf('ns/g')), ...ca });
  expect(await verdict()).toBeUndefined();
  expect(writes).toEqual([]);
});

test('the operator reaches a pod before, while and after its admin token is replaced', async () => {
  const { supply, secrets } = cluster();
  const group = groupWith({ replicas: 1 });
  const [pod] = observe(group, running({ a: 1 })).pods;
  pod.spec = podTemplate(group, 'a', 'image').spec;
  const held = secrets();
  const reaches = async (demanded) => {
    const send = async ({ token }) => ({ status: token === demanded ? 200 : 401 });
    return (await withAccess(pod, held, send))?.status === 200;
  };
  supply('g-tokens', { admin: 'one' });
  expect(await reaches('one')).toBe(true);
  supply('g-tokens', { admin: 'two' });
  expect(await reaches('two'), 'the pod learns first').toBe(true);
  supply('g-tokens', { admin: 'three' });
  held.forget('g-tokens');
  expect(await reaches('two'), 'the operator learns first').toBe(true);
  expect([await reaches('three'), await reaches('one')]).toEqual([true, false]);
});
