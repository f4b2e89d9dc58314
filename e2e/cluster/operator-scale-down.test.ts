import { expect, test } from 'vitest';
import { cutApart, eventually, ownCluster } from './harness/kit.ts';
import { PATIENT, TestGroup } from './operator/group.ts';
import { operatorNamespace } from './operator/install.ts';

const namespace = operatorNamespace('scale-down');
const regions = [{ name: 'a' }, { name: 'b' }];

// A port-forward, which stands in for the Service on other clusters, ends with its pod.
test.runIf(ownCluster)(
  'a client loses nothing in a rolling update and a 6 to 2 scale-down',
  async () => {
    const group = await TestGroup.create(namespace, 'busy', { replicas: 6, regions });
    await group.ready();
    const before = Object.values(await group.podIds());

    const rolling = await group.writingDuring(async () => {
      await group.patch({ logTtl: '2m' });
      await group.ready();
    });
    expect(rolling.failures).toEqual([]);
    expect(Object.values(await group.podIds()).filter((id) => before.includes(id))).toEqual([]);

    const shrinking = await group.writingDuring(async () => {
      await group.scale(2);
      await group.ready();
    });
    expect(await group.names('pods')).toEqual(['busy-a-0', 'busy-b-0']);
    await group.expectEverywhere([...rolling.acknowledged, ...shrinking.acknowledged]);
  },
  // It waits for the group three times.
  3 * PATIENT.timeoutMs,
);

test.runIf(ownCluster)('a region that is cut off stays until it has handed over', async () => {
  const group = await TestGroup.create(namespace, 'cut', { replicas: 2, regions });
  await group.ready();
  const before = await group.podIds();
  const heal = await cutApart(namespace, ['cut-a-0'], ['cut-b-0']);
  expect(await group.write('cut-b-0', 'only in b')).toBe(200);
  expect((await group.condition('Degraded', 'OverlaySplit')).message).toContain('[cut-b-0]');
  expect(await group.condition('Ready', 'OverlaySplit')).toMatchObject({ status: 'False' });

  const withoutB = { replicas: 1, regions: [{ name: 'a' }] };
  await group.patch(withoutB);
  expect((await group.condition('Degraded', 'ScaleDownBlocked')).message).toContain('cut-b-0');
  expect(await group.write('cut-b-0', 'refused')).toBe(503);
  expect(await group.podIds()).toEqual(before);

  // Calling the scale-down off makes the replica writable again.
  await group.patch({ replicas: 2, regions });
  await eventually(async () => (await group.write('cut-b-0', 'also only in b')) === 200);

  await group.patch(withoutB);
  await heal();
  await group.ready();
  await eventually(async () => expect(await group.names('sts,pods')).toEqual(['cut-a', 'cut-a-0']));
  expect(await group.names('svc')).toEqual(['cut', 'cut-a', 'cut-peers']);
  await group.expectEverywhere(['only in b', 'also only in b']);
  expect(await group.events()).toMatch(/Warning +ScaleDownBlocked[^]*HandedOver/);
});

test.runIf(ownCluster)('a leaving region hands over though its set is deleted', async () => {
  const group = await TestGroup.create(namespace, 'torn', { replicas: 2, regions });
  await group.ready();
  const heal = await cutApart(namespace, ['torn-a-0'], ['torn-b-0']);
  expect(await group.write('torn-b-0', 'only in b')).toBe(200);

  // Paused, so that the pod is gone before the operator can ask it for anything.
  await group.patch({ paused: true, replicas: 1, regions: [{ name: 'a' }] });
  await group.condition('Progressing', 'Paused');
  await namespace.kubectl(['delete', 'sts/torn-b', '--cascade=foreground']);
  await heal();
  await group.patch({ paused: false });
  await group.ready();
  await eventually(async () => expect(await group.names('sts')).toEqual(['torn-a']), PATIENT);
  await group.expectEverywhere(['only in b']);
});

test('zero and back keeps the data, though volumes are deleted and the regions change', async () => {
  const storage = { retention: { whenScaled: 'Delete', whenDeleted: 'Delete' } };
  const group = await TestGroup.create(namespace, 'zero', { replicas: 2, regions, storage });
  const expectClaims = (...names: string[]) =>
    eventually(async () => expect(await group.names('pvc')).toEqual(names), PATIENT);
  await group.ready();
  expect(await group.write('zero-b-0', 'kept')).toBe(200);

  await group.scale(0);
  await group.condition('Ready', 'ScaledToZero');
  await expectClaims('data-zero-a-0');

  await group.patch({ replicas: 1, regions: [{ name: 'c' }] });
  await group.ready();
  await group.expectEverywhere(['kept']);
  await expectClaims('data-zero-c-0');

  await group.delete();
  await expectClaims();
});

test('a replica that cannot start again holds up the scale-down until it is abandoned', async () => {
  const group = await TestGroup.create(namespace, 'lost', { replicas: 2, regions });
  await group.ready();
  await group.patch({ regions: [{ name: 'a' }, { name: 'b', nodeSelector: { site: 'gone' } }] });
  await group.condition('Degraded', 'Unschedulable');
  await group.scale(1);
  const { message } = await group.condition('Progressing', 'ScalingDown');
  expect(message).toBe('Waiting for lost-b-0 to hand over writes.');

  await namespace.kubectl(['annotate', 'rg/lost', 'causeway.dev/abandon=lost-b-0']);
  await group.ready();
  expect(await group.names('pods')).toEqual(['lost-a-0']);
});
