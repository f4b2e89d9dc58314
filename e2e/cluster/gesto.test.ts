/** Two regions with cloudlets, under the restricted Pod Security level. The tests build on each other. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { cutApart, eventually, http, ownCluster } from './harness/kit.ts';
import { PATIENT, TestGroup } from './operator/group.ts';
import { enforceRestricted, operatorNamespace } from './operator/install.ts';

const namespace = operatorNamespace('gesto');
const group = new TestGroup(namespace, 'shop');
const [PORTO, OSAKA, TOKYO] = ['shop-lisbon-porto-0', 'shop-tokyo-osaka-0', 'shop-tokyo-0'];

const lisbon = {
  name: 'lisbon',
  gesto: { cloudlets: [{ name: 'porto', buckets: ['posts', 'likes'] }] },
};
const tokyo = (...buckets) => ({
  name: 'tokyo',
  gesto: { broker: { servers: 3 }, cloudlets: [{ name: 'osaka', buckets }] },
});

const register = (bucket, key) => `/v1/buckets/${bucket}/registers/${key}`;
const uidOf = async (pod) => (await namespace.get(`pod/${pod}`)).metadata.uid;
const partsOfGesto = async (kinds) => {
  const { items } = await namespace.get(kinds, '--selector=causeway.dev/gesto-group=shop');
  return items.map(({ kind, metadata }) => `${kind}/${metadata.name}`).sort();
};

async function put(pod, path, value, token) {
  const headers = token && { 'causal-token': token };
  const answer = await group.call(pod, path, { method: 'PUT', body: { value }, headers });
  expect(answer.status).toBe(200);
  return answer.headers['causal-token'];
}

beforeAll(async () => {
  await enforceRestricted(namespace);
  await group.apply({ replicas: 2, regions: [lisbon, tokyo('likes')] });
  await group.condition('Ready', 'Connected');
}, 240_000);
afterAll(() => group.delete());

test('a cloudlet has its own Service, and is behind no other', async () => {
  const { status } = await namespace.get('rg/shop');
  expect(status).toMatchObject({
    replicas: 2,
    cloudlets: [
      { name: 'porto', region: 'lisbon', ready: true, gateway: 'shop-lisbon-0' },
      { name: 'osaka', region: 'tokyo', ready: true, gateway: TOKYO },
    ],
  });
  const slices = await namespace.get(
    'endpointslices',
    '--selector=kubernetes.io/service-name=shop',
  );
  const pods = slices.items.flatMap(({ endpoints }) => endpoints.map((it) => it.targetRef.name));
  expect(pods.sort()).toEqual(['shop-lisbon-0', TOKYO]);

  const answer = await http(
    (await namespace.serviceUrl('shop-tokyo-osaka', 8080)) + register('posts', 'k'),
    { headers: await group.bearer() },
  );
  const url = `http://shop-tokyo.${namespace.name}.svc:8080`;
  expect(answer).toMatchObject({ status: 421, body: { holders: [{ name: TOKYO, url }] } });
  const password = atob((await namespace.get('secret/shop-tokyo-nats')).data.password);
  expect(await namespace.kubectl(['get', 'pods,sts', '-o', 'json'])).not.toContain(password);
});

test('a bucket is added to a running cloudlet, with the data that it already had', async () => {
  await put(PORTO, register('posts', 'old'), 'from before');
  const before = [await uidOf(OSAKA), await uidOf(TOKYO)];
  await group.patch({ regions: [lisbon, tokyo('likes', 'posts')] });
  await group.condition('Ready', 'Connected');
  await eventually(async () => {
    expect((await group.call(OSAKA, register('posts', 'old'))).body).toEqual({
      value: 'from before',
    });
  });
  expect([await uidOf(OSAKA), await uidOf(TOKYO)]).toEqual(before);
});

test("a write at one region's cloudlet is read at the other's, never before its dependency", async () => {
  const LAST = 60;
  const read = async (bucket) => (await group.call(OSAKA, register(bucket, 'n'))).body.value ?? 0;
  const seen = new Set();
  const writing = (async () => {
    // The post is written at another replica than its like, so only the token orders the two.
    for (let n = 1; n <= LAST; n++) {
      await put(
        PORTO,
        register('likes', 'n'),
        n,
        await put('shop-lisbon-0', register('posts', 'n'), n),
      );
    }
  })();
  const reading = (async () => {
    const deadlineMs = performance.now() + PATIENT.timeoutMs;
    while (!seen.has(LAST) && performance.now() < deadlineMs) {
      const like = await read('likes');
      expect(await read('posts')).toBeGreaterThanOrEqual(like);
      seen.add(like);
    }
  })();
  await Promise.all([writing, reading]);
  expect(seen).toContain(LAST);
  expect(seen.size).toBeGreaterThan(2);
});

test.runIf(ownCluster)(
  'a client that changes region is never served without its past',
  async () => {
    const heal = await cutApart(namespace, ['shop-lisbon-0'], [TOKYO]);
    const headers = { 'causal-token': await put(PORTO, register('posts', 'moved'), 'mine') };
    const read = () => group.call(OSAKA, register('posts', 'moved'), { headers });
    expect(await read()).toMatchObject({ status: 503, body: { code: 'behind' } });
    await heal();
    await eventually(async () => expect((await read()).body).toEqual({ value: 'mine' }), PATIENT);
  },
);

test.runIf(ownCluster)('a region is removed only after its cloudlet has handed over', async () => {
  const heal = await cutApart(namespace, [PORTO], ['shop-lisbon-0']);
  await put(PORTO, register('posts', 'last'), 'only at the edge');
  await group.patch({ replicas: 1, regions: [tokyo('likes', 'posts')] });
  await eventually(async () => {
    expect((await group.condition('Progressing', 'ScalingDown')).message).toContain(PORTO);
    expect((await group.call(PORTO, '/v1/status')).body.writable).toBe(false);
  });
  expect((await group.call('shop-lisbon-0', '/v1/status')).body.writable).toBe(true);

  await heal();
  await group.condition('Ready', 'Connected');
  await eventually(async () => {
    expect((await group.call(OSAKA, register('posts', 'last'))).body.value).toBe(
      'only at the edge',
    );
  });
  expect((await partsOfGesto('sts,svc,pvc')).filter((name) => name.includes('lisbon'))).toEqual([
    `PersistentVolumeClaim/data-${PORTO}`,
  ]);
});
