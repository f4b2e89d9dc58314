/** The default StorageClass: a claim gets a directory as a `local` volume, for its lifetime. */
import { mkdirSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import {
  CoreV1Api,
  KubeConfig,
  StorageV1Api,
  type V1PersistentVolume,
  type V1PersistentVolumeClaim,
} from '@kubernetes/client-node';
import { NODE_NAME } from './settings.ts';

const PROVISIONER = 'causeway.dev/test-local';
const PROVISIONED_BY = 'pv.kubernetes.io/provisioned-by';
const WANTED_FROM = 'volume.kubernetes.io/storage-provisioner';
const INTERVAL_MS = 1000;

/** Returns once the class exists, and serves it for as long as the process lives. */
export async function provisionVolumes(directory: string): Promise<void> {
  const config = new KubeConfig();
  config.loadFromFile(join(directory, 'kubeconfig'));
  await config.makeApiClient(StorageV1Api).createStorageClass({
    body: {
      metadata: {
        name: 'standard',
        annotations: { 'storageclass.kubernetes.io/is-default-class': 'true' },
      },
      provisioner: PROVISIONER,
      volumeBindingMode: 'WaitForFirstConsumer',
      allowVolumeExpansion: true,
    },
  });
  const api = config.makeApiClient(CoreV1Api);
  // A failure, as when a test restarts the API server, is made good by the next round.
  const round = (): void => {
    void reconcile(api, join(directory, 'volumes'))
      .catch((error: unknown) => console.error(`volumes: ${String(error)}`))
      .then(() => setTimeout(round, INTERVAL_MS));
  };
  round();
}

async function reconcile(api: CoreV1Api, folder: string): Promise<void> {
  const { items: claims } = await api.listPersistentVolumeClaimForAllNamespaces();
  const { items: volumes } = await api.listPersistentVolume();
  const existing = new Set(volumes.map((volume) => volume.metadata?.name));
  for (const claim of claims) {
    const name = `pvc-${claim.metadata?.uid}`;
    const wanted = claim.metadata?.annotations?.[WANTED_FROM] === PROVISIONER;
    if (!wanted || claim.spec?.volumeName || existing.has(name)) continue;
    mkdirSync(join(folder, name), { recursive: true });
    await api.createPersistentVolume({ body: volumeFor(claim, name, join(folder, name)) });
  }
  for (const { metadata, spec, status } of volumes) {
    if (metadata?.annotations?.[PROVISIONED_BY] !== PROVISIONER || !metadata.name) continue;
    if (status?.phase !== 'Released' || spec?.persistentVolumeReclaimPolicy !== 'Delete') continue;
    await rm(join(folder, metadata.name), { recursive: true, force: true });
    if (!metadata.deletionTimestamp) await api.deletePersistentVolume({ name: metadata.name });
  }
}

function volumeFor(claim: V1PersistentVolumeClaim, name: string, path: string): V1PersistentVolume {
  const { metadata, spec } = claim;
  const onTheNode = { key: 'kubernetes.io/hostname', operator: 'In', values: [NODE_NAME] };
  return {
    metadata: { name, annotations: { [PROVISIONED_BY]: PROVISIONER } },
    spec: {
      claimRef: { namespace: metadata?.namespace, name: metadata?.name, uid: metadata?.uid },
      storageClassName: spec?.storageClassName,
      accessModes: spec?.accessModes,
      capacity: spec?.resources?.requests,
      persistentVolumeReclaimPolicy: 'Delete',
      local: { path },
      nodeAffinity: { required: { nodeSelectorTerms: [{ matchExpressions: [onTheNode] }] } },
    },
  };
}
