import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import { afterAll, describe, expect, test } from 'vitest';
import { certificatesIn } from '../../crds/certificate-faults.ts';
import { CHANGED_ANNOTATION } from '../../operator/security/secrets.ts';
import { scratchDirectory } from '../kit/command.ts';
import { causeway, eventually, http, ownCluster } from './harness/kit.ts';
import { PATIENT, TestGroup } from './operator/group.ts';
import { enforceRestricted, operatorNamespace } from './operator/install.ts';

const namespace = operatorNamespace('security');
const SET = '/v1/buckets/test/sets/written';
const bearer = (token) => ({ authorization: `Bearer ${token}` });

const secret = (name, stringData) => ({
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name },
  stringData,
});
const patchSecret = (name, patch) =>
  namespace.kubectl(['patch', `secret/${name}`, '--type=merge', '-p', JSON.stringify(patch)]);

/** Any change to a pod makes its kubelet bring the pod's Secrets up to date at once. */
const hurryKubelet = ({ name }) =>
  namespace.kubectl([
    'annotate',
    'pods',
    `-l=causeway.dev/group=${name}`,
    '--overwrite',
    `at=${Date.now()}`,
  ]);

async function overHttps(group, pod, path, options) {
  const url = (await namespace.podUrl(pod, 8080)).replace('http:', 'https:');
  const tls = { ca: (await group.secret('client-tls'))['ca.crt'], servername: group.name };
  return http(url + path, { ...options, tls });
}

/** The certificate that a pod's peer port shows. */
async function servedCertificate(pod) {
  const { hostname: host, port } = new URL(await namespace.podUrl(pod, 7000));
  const socket = connectTls({ host, port: Number(port), rejectUnauthorized: false });
  await once(socket, 'secureConnect');
  const { raw } = socket.getPeerCertificate();
  socket.destroy();
  return new X509Certificate(raw).fingerprint256;
}

describe('a group with the default settings', () => {
  const group = new TestGroup(namespace, 'vault');
  const [first, second] = ['vault-default-0', 'vault-default-1'];
  afterAll(() => group.delete());

  test('demands the right token, and keeps the key of its CA from its pods', async () => {
    await enforceRestricted(namespace);
    await group.apply({ replicas: 2 });
    await group.ready();
    const url = await namespace.podUrl(first, 8080);
    const statuses = async (headers) => [
      (await http(url + SET, { headers, method: 'POST', body: { add: ['first'] } })).status,
      (await http(url + SET, { headers })).status,
      (await http(`${url}/v1/admin/settings`, { headers })).status,
    ];
    expect(await statuses({})).toEqual([401, 401, 401]);
    expect(await statuses(await group.bearer('write'))).toEqual([200, 200, 403]);
    expect(await statuses(await group.bearer('read'))).toEqual([403, 200, 403]);
    expect(await statuses(await group.bearer('admin'))).toEqual([403, 403, 200]);
    await group.expectEverywhere(['first']);

    const { spec } = await namespace.get(`pod/${first}`);
    const mounted = spec.volumes.flatMap((volume) => volume.secret?.secretName ?? []);
    expect(mounted).toEqual(['vault-tokens', 'vault-peer-tls']);
    const account = `--as=system:serviceaccount:${namespace.name}:causeway-operator`;
    for (const verb of ['list', 'watch', 'delete']) {
      await expect(namespace.kubectl(['auth', 'can-i', verb, 'secrets', account])).rejects.toThrow(
        /\nno$/,
      );
    }
  });

  test('gets a new CA and new tokens with no restart and no failed request', async () => {
    const pods = await group.podIds();
    const old = { ...(await group.secret('peer-tls')), write: await group.token() };
    const trusted = async () => certificatesIn((await group.secret('peer-tls'))['ca.crt']).length;
    const reloads = async (pod) =>
      (await namespace.kubectl(['logs', pod])).split('reloaded the peer certificate').length - 1;
    /** Waits for step number `step` to reach the pods, and then spares the test the overlap. */
    const spread = async (step) => {
      await eventually(async () => {
        await hurryKubelet(group);
        expect([await reloads(first), await reloads(second)]).toEqual([step, step]);
      }, PATIENT);
      const annotations = { [CHANGED_ANNOTATION]: new Date(0).toISOString() };
      await patchSecret('vault-peer-tls', { metadata: { annotations } });
    };

    const traffic = await group.writingDuring(async () => {
      const stringData = { 'write-previous': old.write };
      await patchSecret('vault-tokens', { data: { write: null, admin: null }, stringData });
      await namespace.kubectl(['delete', 'secret/vault-ca']);
      await spread(1);
      expect(await trusted()).toBe(2);
      expect((await group.secret('peer-tls'))['tls.crt']).toBe(old['tls.crt']);
      await spread(2);
      await eventually(async () => expect(await trusted()).toBe(1), PATIENT);
    });
    expect(traffic.failures).toEqual([]);
    await group.expectEverywhere(traffic.acknowledged);
    const renewed = new X509Certificate((await group.secret('peer-tls'))['tls.crt']);
    expect(renewed.toString()).not.toBe(old['tls.crt']);
    expect(await servedCertificate(second)).toBe(renewed.fingerprint256);
    const { write } = await group.secret('tokens');
    expect(write).not.toBe(old.write);
    expect((await group.call(second, SET, { headers: bearer(write) })).status).toBe(200);
    await group.ready();
    expect(await group.podIds()).toEqual(pods);
    expect(await group.events()).not.toContain('Warning');
  });

  test('shows no secret in logs, Events, status or pod specs', async () => {
    const shown = await Promise.all([
      ...[first, 'deployment/causeway-operator'].map((it) => namespace.kubectl(['logs', it])),
      namespace.kubectl(['get', 'rg,sts,pods,events', '-o', 'json']),
    ]);
    const keys = [await group.secret('ca'), await group.secret('peer-tls')];
    const hidden = [
      ...Object.values(await group.secret('tokens')),
      ...keys.map((contents) => contents['tls.key'].split('\n')[2]),
    ];
    expect(hidden).toHaveLength(6);
    for (const part of hidden) expect(shown.join()).not.toContain(part);
  });

  test('is backed up under writes, and restored into a group with HTTPS and its own tokens', async () => {
    const file = join(scratchDirectory(), 'vault.backup');
    await namespace.apply(secret('mine', { admin: 'my-admin', write: 'my-writer\n' }));
    const security = { auth: { secretName: 'mine' }, clientTls: { enabled: true } };
    const copy = await TestGroup.create(namespace, 'copy', { replicas: 2, security });
    const large = { method: 'PUT', body: { value: 'x'.repeat(1_000_000) } };
    for (const key of 'abcd') await group.call(first, `/v1/buckets/test/registers/${key}`, large);
    const before = (await group.call(first, SET)).body.value;

    const traffic = await group.writingDuring(async () => {
      await causeway(['backup', 'vault', '-n', namespace.name, '-o', file]);
    });
    expect(traffic.failures).toEqual([]);
    await copy.ready();
    const restore = () => causeway(['restore', 'copy', '-n', namespace.name, '-f', file]);
    const entries = Number(/Restored (\d+) entries/.exec(await restore())?.[1]);
    await expect(restore()).rejects.toThrow('already holds');

    const read = async (pod, path) =>
      (await overHttps(copy, pod, path, { headers: bearer('my-writer') })).body.value;
    const restored = await read('copy-default-0', SET);
    expect(restored).toHaveLength(entries - 4);
    expect(restored).toEqual(expect.arrayContaining(before));
    expect([...before, ...traffic.acknowledged]).toEqual(expect.arrayContaining(restored));
    await eventually(async () => expect(await read('copy-default-1', SET)).toEqual(restored));
    expect(await read('copy-default-1', '/v1/buckets/test/registers/d')).toBe(large.body.value);
  });
});

test("another's Secret is left alone, and one that is unfit is named", async () => {
  await namespace.apply(secret('taken-tokens', { theirs: 'kept' }));
  const group = await TestGroup.create(namespace, 'taken', { replicas: 1 });
  expect((await group.condition('Ready', 'NameConflict')).message).toContain('taken-tokens');
  await group.patch({ security: { auth: { secretName: 'taken-tokens' } } });
  expect((await group.condition('Ready', 'SecretUnusable')).message).toContain('key admin');
  expect(await group.secret('tokens')).toEqual({ theirs: 'kept' });
  expect(await group.names('pods')).toEqual([]);
});

test('the stored NetworkPolicy names its sources, and goes when it is turned off', async () => {
  const clients = [{ namespaceLabels: { team: 'shop' }, podLabels: { app: 'web' } }];
  const security = { networkPolicy: { enabled: true, clients } };
  const group = await TestGroup.create(namespace, 'fenced', { security });
  await group.ready();
  const pods = (matchLabels) => ({ podSelector: { matchLabels } });
  const within = (matchLabels) => ({ namespaceSelector: { matchLabels } });
  const own = pods({ 'causeway.dev/group': 'fenced' });
  const identity = {
    'app.kubernetes.io/name': 'causeway',
    'app.kubernetes.io/component': 'operator',
  };
  const operator = {
    ...within({ 'kubernetes.io/metadata.name': namespace.name }),
    ...pods(identity),
  };
  const rule = (port, ...from) => ({ from, ports: [{ port, protocol: 'TCP' }] });
  expect((await namespace.get('networkpolicy/fenced')).spec).toEqual({
    ...own,
    policyTypes: ['Ingress'],
    ingress: [
      rule(7000, own, pods({ 'causeway.dev/gesto-group': 'fenced' })),
      rule(7001, operator),
      rule(8080, operator, { ...within({ team: 'shop' }), ...pods({ app: 'web' }) }),
    ],
  });
  const [running] = (await namespace.get('pods', '-l=app.kubernetes.io/component=operator')).items;
  expect(running.metadata.labels).toMatchObject(identity);
  await group.patch({ security: { networkPolicy: { enabled: false } } });
  await eventually(async () => expect(await group.names('networkpolicies')).toEqual([]));
});

test.runIf(ownCluster)('cloudlets and brokers are protected too', async () => {
  const gesto = { cloudlets: [{ name: 'porto', buckets: ['test'] }], broker: { servers: 3 } };
  const security = { clientTls: { enabled: true }, networkPolicy: { enabled: true } };
  const spec = { replicas: 1, regions: [{ name: 'a', gesto }], security };
  const group = await TestGroup.create(namespace, 'edge', spec);
  await group.ready();
  const cloudlet = 'edge-a-porto-0';
  const headers = await group.bearer();
  expect((await overHttps(group, cloudlet, SET)).status).toBe(401);
  await overHttps(group, 'edge-a-0', SET, { headers, method: 'POST', body: { add: ['down'] } });
  await eventually(async () => {
    expect((await overHttps(group, cloudlet, SET, { headers })).body).toEqual({ value: ['down'] });
  });
  const elsewhere = await overHttps(group, cloudlet, '/v1/buckets/other/sets/s', { headers });
  expect(elsewhere.body.holders[0].url).toMatch(/^https:\/\/edge-a\./);
  expect(await servedCertificate(cloudlet)).toBe(await servedCertificate('edge-a-0'));

  const broker = await namespace.podAddress('edge-a-nats-0');
  const plainAnswer = (port) => text(connect(port, broker).end('PING\r\n'));
  expect(await plainAnswer(4222)).toContain('"tls_required":true');
  // With no TLS, a route would be greeted with INFO.
  expect(await plainAnswer(6222)).toBe('');
  const { podSelector, ingress } = (await namespace.get('networkpolicy/edge.gesto')).spec;
  expect(podSelector).toEqual({ matchLabels: { 'causeway.dev/gesto-group': 'edge' } });
  const rules = ingress.map(({ from, ports }) => [from.length, ...ports.map(({ port }) => port)]);
  expect(rules).toEqual([
    [2, 7000, 4222],
    [1, 6222],
    [2, 8080],
  ]);
});
