import { expect, onTestFinished, test } from 'vitest';
import { eventually, image, kubectl, ownCluster } from './harness/kit.ts';
import { PATIENT, TestGroup } from './operator/group.ts';
import { operatorNamespace } from './operator/install.ts';

const namespace = operatorNamespace('changes');
const field = (object: string, path: string) =>
  namespace.kubectl(['get', object, '-o', `jsonpath={${path}}`]);
const expectField = (object: string, path: string, value: string) =>
  eventually(async () => expect(await field(object, path)).toBe(value), PATIENT);

test.runIf(ownCluster)(
  'a bad image stops at one pod, and recovers once it is reverted',
  async () => {
    const group = await TestGroup.create(namespace, 'image', { replicas: 2 });
    await group.ready();
    const { 'image-default-0': survivor } = await group.podIds();

    const traffic = await group.writingDuring(async () => {
      await group.patch({ image: 'localhost/absent:1', imagePullPolicy: 'Never' });
      const { message } = await group.condition('Degraded', 'ImagePullFailed');
      expect(message).toContain('image-default-1 cannot pull localhost/absent:1');
      await group.patch({ image: null, imagePullPolicy: null });
      await group.ready();
      expect(await group.podIds()).toMatchObject({ 'image-default-0': survivor });

      // The same image under its digest stands in for a new release.
      const digest = await field('pod/image-default-0', '.status.containerStatuses[0].imageID');
      expect(digest).not.toBe(image);
      await group.patch({ image: digest });
      await group.ready();
      expect(await field('pod/image-default-0', '.spec.containers[0].image')).toBe(digest);
    });
    expect(traffic.failures).toEqual([]);
    await group.expectEverywhere(traffic.acknowledged);
  },
);

test('drift is repaired, except while the group is paused', async () => {
  const group = await TestGroup.create(namespace, 'drift', {});
  await group.ready();
  const imagePath = '.spec.template.spec.containers[0].image';
  await group.patch({ paused: true });
  await group.condition('Progressing', 'Paused');

  await namespace.kubectl(['set', 'image', 'sts/drift-default', 'replica=other']);
  await namespace.kubectl(['delete', 'svc/drift-peers', 'pdb/drift']);
  await namespace.kubectl(['label', 'svc/drift', 'app.kubernetes.io/managed-by-']);
  await namespace.kubectl(['patch', 'svc/drift-default', '-p', '{"spec":{"selector":{"a":"b"}}}']);
  await group.patch({ logTtl: '5m' });
  await group.condition('Progressing', 'Paused');
  expect(await field('sts/drift-default', imagePath)).toBe('other');
  expect(await group.names('pdb')).toEqual([]);

  await group.patch({ paused: false });
  await group.ready();
  expect(await field('sts/drift-default', imagePath)).toBe(image);
  expect(await group.names('svc,pdb')).toEqual(['drift', 'drift', 'drift-default', 'drift-peers']);
  expect(await field('svc/drift', '.metadata.labels')).toContain('managed-by');
  expect(await field('svc/drift-default', '.spec.selector.a')).toBe('');

  await namespace.kubectl(['set', 'image', 'sts/drift-default', 'replica=other']);
  await expectField('sts/drift-default', imagePath, image);
});

test('pod settings reach the pod and can be taken back; a budget and a spread cover it', async () => {
  const preference = {
    weight: 1,
    preference: { matchExpressions: [{ key: 'ssd', operator: 'Exists' }] },
  };
  const scheduling = {
    nodeSelector: { 'kubernetes.io/os': 'linux' },
    affinity: { nodeAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [preference] } },
    imagePullSecrets: [{ name: 'registry' }],
  };
  const tolerations = [{ key: 'edge', operator: 'Exists' }];
  const resources = { requests: { cpu: '20m' }, limits: { memory: '512Mi' } };
  const podLabels = { team: 'checkout', 'causeway.dev/group': 'another' };
  const spec = { replicas: 1, ...scheduling, tolerations, resources, podLabels };
  const group = await TestGroup.create(namespace, 'pods', spec);
  await group.ready();
  expect(await namespace.get('pod/pods-default-0')).toMatchObject({
    metadata: { labels: { team: 'checkout', 'causeway.dev/group': 'pods' } },
    spec: {
      ...scheduling,
      tolerations: expect.arrayContaining(tolerations),
      containers: [{ resources }],
      topologySpreadConstraints: [{ topologyKey: 'kubernetes.io/hostname', maxSkew: 1 }],
    },
  });
  await expectField('pdb/pods', '.status.disruptionsAllowed', '1');

  await group.patch({ affinity: null, podLabels: null });
  await expectField('sts/pods-default', '.spec.template.spec.affinity', '');
  expect(await field('sts/pods-default', '.spec.template.metadata.labels.team')).toBe('');
});

test('a volume grows once its class allows that, and the group says why until then', async () => {
  const { name } = namespace;
  const shape = { storageClassName: name, accessModes: ['ReadWriteOnce'] };
  const labels = {
    'app.kubernetes.io/managed-by': 'causeway-operator',
    'causeway.dev/group': 'grow',
    'causeway.dev/region': 'default',
  };
  onTestFinished(async () => void (await kubectl(['delete', 'sc,pv', name, '--wait=false'])));
  await namespace.apply(
    {
      apiVersion: 'storage.k8s.io/v1',
      kind: 'StorageClass',
      metadata: { name },
      provisioner: 'test/none',
    },
    {
      ...{ apiVersion: 'v1', kind: 'PersistentVolume', metadata: { name } },
      spec: { ...shape, capacity: { storage: '1Gi' }, hostPath: { path: '/never-mounted' } },
    },
    {
      ...{
        apiVersion: 'v1',
        kind: 'PersistentVolumeClaim',
        metadata: { name: 'data-grow-default-0', labels },
      },
      spec: { ...shape, volumeName: name, resources: { requests: { storage: '1Gi' } } },
    },
  );
  const group = await TestGroup.create(namespace, 'grow', { storage: { class: name } });
  await group.ready();

  await group.patch({ storage: { size: '2Gi' }, logTtl: '7m' });
  expect((await group.condition('Degraded', 'VolumeGrowthRefused')).message).toContain('resize');
  expect(await field('sts/grow-default', '.spec.template')).toContain('--log-ttl=7m');

  await kubectl(['patch', 'sc', name, '-p', '{"allowVolumeExpansion":true}']);
  await expectField('pvc/data-grow-default-0', '.spec.resources.requests.storage', '2Gi');
  await group.condition('Degraded', 'Healthy');
});
