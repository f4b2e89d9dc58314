/** The example's tree: a root, a replica below it, two leaves. The tests build on each other. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { readManifest } from '../../crds/manifest.ts';
import { eventually } from './harness/kit.ts';
import { PATIENT, TestGroup } from './operator/group.ts';
import { enforceRestricted, operatorNamespace } from './operator/install.ts';

const namespace = operatorNamespace('multicast');
const group = new TestGroup(namespace, 'chain');
const { spec } = await readManifest('crds/examples/multicast.yaml');
const [core, madrid, porto, faro] = spec.regions;
const [ROOT, MIDDLE, PORTO, FARO] = spec.regions.map(({ name }) => `chain-${name}-0`);

const register = (path) => `/v1/buckets/${path.replace('/', '/registers/')}`;
const placeOf = async (pod) => (await group.call(pod, '/v1/status')).body.multicast;

async function put(pod, path, value) {
  const answer = await group.call(pod, register(path), { method: 'PUT', body: { value } });
  expect(answer.status).toBe(200);
}

const shows = (pod, path, value) =>
  eventually(async () => expect((await group.call(pod, register(path))).body).toEqual({ value }));

beforeAll(async () => {
  await enforceRestricted(namespace);
  await group.apply({ ...spec, replicas: 5 });
  await group.condition('Ready', 'Connected');
}, 240_000);
afterAll(() => group.delete());

test('two leaves go on exchanging writes while the replica between them is stopped', async () => {
  for (const leaf of [PORTO, FARO]) {
    await eventually(async () => expect((await placeOf(leaf)).upstream).toBe(MIDDLE));
  }
  expect((await placeOf('chain-core-1')).upstream).toBe(ROOT);
  await group.patch({ paused: true });
  await group.condition('Progressing', 'Paused');
  await namespace.kubectl(['scale', 'sts/chain-madrid', '--replicas=0']);
  await eventually(async () => expect(await group.names('pods')).not.toContain(MIDDLE));

  for (let round = 0; round < 10; round++) {
    const [from, to] = round % 2 ? [PORTO, FARO] : [FARO, PORTO];
    await put(from, 'carts/k', round);
    await shows(to, 'carts/k', round);
  }
  await put(PORTO, 'stock/k', 'while it was away');
  expect(await placeOf(FARO)).toMatchObject({ upstream: ROOT, bypassed: 1, rooted: true });
  expect(await group.names('pods')).not.toContain(MIDDLE);

  await group.patch({ paused: false });
  await group.condition('Ready', 'Connected');
  await shows(MIDDLE, 'stock/k', 'while it was away');
  await eventually(async () => expect((await placeOf(FARO)).upstream).toBe(MIDDLE), PATIENT);
});

test('a region gains a bucket with no restart', async () => {
  const { status, body } = await group.call(FARO, register('stock/k'));
  const url = `http://chain-madrid.${namespace.name}.svc:8080`;
  expect([status, body.holders]).toEqual([421, expect.arrayContaining([{ name: MIDDLE, url }])]);
  const before = await group.podIds();
  await group.patch({ regions: [core, madrid, porto, { ...faro, buckets: ['carts', 'stock'] }] });
  await group.condition('Ready', 'Connected');
  await shows(FARO, 'stock/k', 'while it was away');
  expect(await group.podIds()).toEqual(before);
});

test('two regions swap places, while every replica restarts for another δ', async () => {
  const before = await group.podIds();
  const regions = [core, { ...porto, parent: undefined }, { ...madrid, parent: 'porto' }, faro];
  await group.patch({ regions, multicast: { delta: 2 } });
  await group.condition('Ready', 'Connected');
  for (const [pod, uid] of Object.entries(await group.podIds())) expect(uid).not.toBe(before[pod]);
  await eventually(async () => {
    expect(await placeOf(MIDDLE)).toMatchObject({ upstream: PORTO, bypassed: 0, delta: 2 });
  }, PATIENT);
  await put(FARO, 'carts/k', 'after the swap');
  await shows(PORTO, 'carts/k', 'after the swap');
});

test('a scale-down takes the middle out, and loses no write', async () => {
  await put(MIDDLE, 'stock/k', 'from the middle');
  await put(PORTO, 'carts/k', 'from above it');
  const regions = [core, { name: 'faro', buckets: porto.buckets }];
  await group.patch({ replicas: 2, regions });
  await group.condition('Ready', 'Connected');
  expect(await group.names('pods')).toEqual([ROOT, FARO]);
  expect(await placeOf(FARO)).toMatchObject({ upstream: ROOT, bypassed: 0 });
  await shows(FARO, 'stock/k', 'from the middle');
  await shows(FARO, 'carts/k', 'from above it');
});

test('the group goes to zero and comes back', async () => {
  await put(FARO, 'carts/k', 'last');
  await group.scale(0);
  await group.condition('Ready', 'ScaledToZero');
  await group.scale(1);
  await group.condition('Ready', 'Connected');
  await shows(ROOT, 'carts/k', 'last');
});
