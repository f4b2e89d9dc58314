/** A newcomer's path: the chart as it comes, and the example as it comes. */
import { afterAll, expect, test } from 'vitest';
import { eventually, http, suiteNamespace } from './harness/kit.ts';
import { PATIENT, TestGroup } from './operator/group.ts';
import { CHART, enforceRestricted, IMAGE_VALUES } from './operator/install.ts';

const system = suiteNamespace('system');
const shops = suiteNamespace('shops');
const shop = new TestGroup(shops, 'shop');
afterAll(() => system.helm(['uninstall', 'causeway', '--ignore-not-found']));

test('helm install and kubectl apply give a Ready group, under restricted Pod Security', async () => {
  await Promise.all([system, shops].map(enforceRestricted));
  // Other suites may have left the CRD behind.
  await system.helm(['install', 'causeway', CHART, ...IMAGE_VALUES, '--wait', '--take-ownership']);
  await shops.kubectl(['apply', '-f', 'crds/examples/shop.yaml']);
  await shop.ready();

  expect(await shops.kubectl(['get', 'rg'])).toMatch(/shop +5 +5 +eco-sync-tree +Connected/);
  expect(await shop.names('sts')).toEqual(['shop-lisbon', 'shop-tokyo']);
  expect(await shop.names('svc')).toEqual(['shop', 'shop-lisbon', 'shop-peers', 'shop-tokyo']);
  expect(await shop.names('pvc')).toHaveLength(5);
  expect(await shop.events()).toMatch(/Normal +Connected/);
});

test("a write in one pod is read in all, and a region's Service stays in its region", async () => {
  expect(await shop.write('shop-lisbon-2', 'first')).toBe(200);
  await shop.expectEverywhere(['first']);
  const tokyo = await shops.serviceUrl('shop-tokyo', 8080);
  for (let call = 0; call < 10; call++) {
    expect((await http(`${tokyo}/v1/status`, { headers: await shop.bearer() })).body).toMatchObject(
      { region: 'tokyo' },
    );
  }
});

test('scaling to 8 and back keeps the data, and restarts no replica that stays', async () => {
  const before = await shop.podIds();
  await shop.scale(8);
  await shop.ready();
  expect(await shop.names('pods')).toHaveLength(8);
  expect(await shop.write('shop-tokyo-3', 'second')).toBe(200);
  await shop.expectEverywhere(['first', 'second']);

  await shop.scale(5);
  await shop.ready();
  expect(await shop.podIds()).toEqual(before);
  await shop.expectEverywhere(['first', 'second']);
});

test('a deleted pod returns and catches up', async () => {
  await shops.kubectl(['delete', 'pod', 'shop-tokyo-0']);
  expect(await shop.write('shop-lisbon-0', 'third')).toBe(200);
  await shops.kubectl(['wait', '--for=create', 'pod/shop-tokyo-0']);
  await shops.kubectl(['wait', '--for=condition=Ready', 'pod/shop-tokyo-0', '--timeout=3m']);
  await shop.expectEverywhere(['first', 'second', 'third']);
});

test('deleting the group removes its workloads and keeps its volumes', async () => {
  await shop.delete();
  await eventually(async () => expect(await shop.names('sts,svc,pdb,pods')).toEqual([]), PATIENT);
  expect(await shop.names('pvc')).toHaveLength(8);
});

test('a group of the same name opens the retained volumes', async () => {
  await shop.apply({ replicas: 1, regions: [{ name: 'lisbon' }] });
  await shop.ready();
  await shop.expectEverywhere(['first', 'second', 'third']);
});
