import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { eventually, ownCluster, restartApiServer, testNamespace } from './harness/kit.ts';
import { PATIENT, TestGroup } from './operator/group.ts';
import { installCrd, installOperator } from './operator/install.ts';
import { Tap } from './operator/tap.ts';

beforeAll(installCrd);

test('one operator leads, a standby takes over, and other namespaces are left alone', async () => {
  const [namespace, unwatched] = [await testNamespace('lease'), await testNamespace('unwatched')];
  await installOperator(namespace, 'replicaCount=2');
  const ignored = await TestGroup.create(unwatched, 'ignored', {});
  await (await TestGroup.create(namespace, 'first', {})).ready();
  const holder = ['get', 'lease/causeway-operator', '-o', 'jsonpath={.spec.holderIdentity}'];
  const [leader] = (await namespace.kubectl(holder)).split('_');
  const pods = (await namespace.kubectl(['get', 'pods', '-o', 'name'])).split('\n');
  const standby = pods.find((pod) => pod !== `pod/${leader}`)!;
  expect(await namespace.kubectl(['logs', standby])).not.toContain('leading');

  await namespace.kubectl(['delete', `pod/${leader}`]);
  await (await TestGroup.create(namespace, 'second', {})).ready();
  expect(await namespace.kubectl(holder)).not.toContain(leader);
  expect(await ignored.names('sts,svc')).toEqual([]);

  const account = `--as=system:serviceaccount:${namespace.name}:causeway-operator`;
  await expect(namespace.kubectl(['get', 'secrets', account])).rejects.toThrow('forbidden');
  await expect(unwatched.kubectl(['get', 'pods', account])).rejects.toThrow('forbidden');
});

test.runIf(ownCluster)('the same process goes on after the API server restarts', async () => {
  const namespace = await testNamespace('restart');
  await installOperator(namespace);
  await (await TestGroup.create(namespace, 'before', {})).ready();
  await restartApiServer();
  const group = await eventually(() => TestGroup.create(namespace, 'after', {}));
  await group.ready();
  const restarts = 'jsonpath={.items[*].status.containerStatuses[*].restartCount}';
  expect(await namespace.kubectl(['get', 'pods', '-o', restarts])).toBe('0');
});

test('watches that die silently, and watches that expire, are replaced', async () => {
  const namespace = await testNamespace('watches');
  const tap = await Tap.open(namespace);
  const operator = tap.startOperator();
  await (await TestGroup.create(namespace, 'first', {})).ready();

  await eventually(() => tap.freezeWatches('replicagroups') > 0);
  tap.expireWatches = true;
  const group = await TestGroup.create(namespace, 'second', {});
  await group.ready();
  expect(operator.stdout()).toContain('no answer in');
  await eventually(() => operator.stdout().includes('too old resource version'));

  tap.expireWatches = false;
  await group.patch({ regions: [{ name: 'new' }] });
  await eventually(async () => expect(await group.names('sts')).toEqual(['second-new']));
});

// Only here can an operator on this machine reach the pods.
test.runIf(ownCluster)(
  'nothing is written while nothing changes, even by a successor to a crash',
  async () => {
    const namespace = await testNamespace('idle');
    const tap = await Tap.open(namespace);
    const first = tap.startOperator();
    const resources = { limits: { cpu: 1, memory: '0.5Gi' }, requests: { cpu: '0.05' } };
    const group = await TestGroup.create(namespace, 'idle', { replicas: 1, resources });
    await group.ready();
    await eventually(async () => (await group.events()).includes('Connected'));
    expect(tap.writes.splice(0)).not.toEqual([]);

    await first.stop();
    const successor = tap.startOperator();
    await eventually(() => successor.stdout().includes('leading'), PATIENT);
    // Longer than the interval at which a steady group is looked at.
    await sleep(12_000);
    expect(tap.writes).toEqual([]);
    await group.scale(0);
    await group.ready();
  },
);
