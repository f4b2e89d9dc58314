/** A group that cannot run says why, and is no obstacle to the others. */
import { expect, test } from 'vitest';
import { eventually, kubectl, testNamespace } from './harness/kit.ts';
import { TestGroup } from './operator/group.ts';
import { installOperator, operatorNamespace } from './operator/install.ts';

const namespace = operatorNamespace('conditions');

test('each broken group names its cause, while a sound one gets ready', async () => {
  const redis = { type: 'redis', urlSecret: { name: 'absent' } };
  const cases = [
    ['unbound', { storage: { class: 'absent' } }, 'ClaimUnbound', 'StorageClass "absent"'],
    ['no-node', { nodeSelector: { site: 'moon' } }, 'Unschedulable', 'selector'],
    ['no-secret', { storage: redis }, 'ContainerRefused', 'secret "absent" not found'],
    ['no-class', { priorityClassName: 'absent' }, 'PodCreationRefused', 'PriorityClass'],
    ['bad-label', { podLabels: { 'not a key': 'x' } }, 'ChangeRefused', 'not a key'],
    ['bad-affinity', { affinity: { nodeAfinity: {} } }, 'ChangeRefused', 'nodeAfinity'],
  ] as const;
  const groups = await Promise.all(
    cases.map(([name, spec]) => TestGroup.create(namespace, name, { replicas: 1, ...spec })),
  );
  await (await TestGroup.create(namespace, 'sound', {})).ready();

  for (const [index, [, , reason, cause]] of cases.entries()) {
    const group = groups[index]!;
    expect((await group.condition('Degraded', reason)).message).toContain(cause);
    expect(await group.condition('Ready', reason)).toMatchObject({ status: 'False' });
    await eventually(async () =>
      expect(await group.events()).toMatch(new RegExp(`Warning +${reason}`)),
    );
  }

  // A replica that never ran holds nothing, so it does not hold up a scale-down.
  await groups[1]!.scale(0);
  await groups[1]!.condition('Ready', 'ScaledToZero');
});

test('pods that Pod Security refuses are reported', async () => {
  const guarded = await testNamespace('guarded');
  await installOperator(guarded);
  await kubectl([
    'label',
    'namespace',
    guarded.name,
    'pod-security.kubernetes.io/enforce=baseline',
  ]);
  const podAnnotations = { 'container.apparmor.security.beta.kubernetes.io/replica': 'unconfined' };
  const group = await TestGroup.create(guarded, 'refused', { replicas: 1, podAnnotations });
  expect((await group.condition('Degraded', 'PodSecurityRefused')).message).toContain('baseline');
});

test("another's object is neither adopted nor deleted, even with the group's labels", async () => {
  const labels = {
    'app.kubernetes.io/managed-by': 'causeway-operator',
    'causeway.dev/group': 'taken',
    'causeway.dev/region': 'old',
  };
  const service = (metadata: object) => ({
    ...{ apiVersion: 'v1', kind: 'Service', metadata },
    spec: { ports: [{ port: 80 }] },
  });
  await namespace.apply(service({ name: 'taken' }), service({ name: 'taken-old', labels }));
  const before = await Promise.all(
    ['svc/taken', 'svc/taken-old'].map((name) => namespace.get(name)),
  );

  const group = await TestGroup.create(namespace, 'taken', {});
  expect((await group.condition('Degraded', 'NameConflict')).message).toContain('Service taken');
  expect(await namespace.get('svc/taken')).toEqual(before[0]);

  await namespace.kubectl(['delete', 'svc/taken']);
  await group.ready();
  expect(await namespace.get('svc/taken-old')).toEqual(before[1]);
});
