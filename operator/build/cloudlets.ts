/** A cloudlet's objects: those of a full replica, under other labels and with other flags. */
import type * as k8s from '@kubernetes/client-node';
import { GATEWAYS_SUFFIX, type Cloudlet } from '../../crds/gesto.ts';
import type { Claim, Group, Objects, StatefulSet } from '../kubernetes/kinds.ts';
import { schemeLabels, schemeOf } from './credentials.ts';
import { hostOf, partMetadata, partName, partSelector, type Part } from './gesto-names.ts';
import { claimName, HTTP_PORT, PEER_PORT, selectorOf } from './names.ts';
import { REPLICA_CONTAINER } from './pod-template.ts';
import { clientService, peerService } from './services.ts';
import { claim, statefulSet } from './workloads.ts';

export type PlacedCloudlet = Cloudlet & Part;

/** The seed of a region's cloudlets: its full replicas, and no others. */
export function gatewayService(group: Group, region: string): Objects['Service'] {
  const { kind, spec } = peerService(group);
  const metadata = partMetadata(group, { region, name: GATEWAYS_SUFFIX });
  return { kind, metadata, spec: { ...spec, selector: selectorOf(group, region) } };
}

export function cloudletService(group: Group, part: Part): Objects['Service'] {
  const { kind, spec } = clientService(group, part.region);
  const selector = partSelector(group, part);
  return { kind, metadata: partMetadata(group, part), spec: { ...spec, selector } };
}

/** It keeps the group's label, which is what marks a claim as the group's. */
export function cloudletClaim(group: Group, part: Part, existing?: Claim): Claim {
  const { metadata, ...rest } = claim(group, part.region, claimNameOf(group, part), existing);
  const labels = { ...metadata.labels, ...partSelector(group, part) };
  return { ...rest, metadata: { ...metadata, labels } };
}

export function claimNameOf(group: Group, part: Part): string {
  return claimName(`${partName(group, part)}-0`);
}

/** Its buckets are not here: the operator sends them, so that an edit restarts nothing. */
export function cloudletSet(
  group: Group,
  cloudlet: PlacedCloudlet,
  { image, existing, isHolder }: { image: string; existing?: StatefulSet; isHolder: boolean },
): StatefulSet {
  // Latency is emulated between full replicas only, so a cloudlet needs no sidecar.
  const plain = { ...group, spec: { ...group.spec, latency: undefined } };
  const size = { region: cloudlet.region, size: 1, holders: isHolder ? [0] : [] };
  const full = statefulSet(plain, size, image, existing);
  const spec = full.spec as k8s.V1StatefulSetSpec;
  const pod = spec.template.spec as k8s.V1PodSpec;
  const metadata = partMetadata(group, cloudlet);
  const claimLabels = cloudletClaim(group, cloudlet).metadata.labels;
  return {
    kind: 'StatefulSet',
    metadata: { ...metadata, annotations: full.metadata.annotations },
    spec: {
      ...spec,
      serviceName: metadata.name,
      selector: { matchLabels: partSelector(group, cloudlet) },
      volumeClaimTemplates: spec.volumeClaimTemplates?.map((template) =>
        existing
          ? template
          : { ...template, metadata: { ...template.metadata, labels: claimLabels } },
      ),
      template: {
        metadata: {
          ...spec.template.metadata,
          labels: { ...group.spec.podLabels, ...metadata.labels, ...schemeLabels(group) },
        },
        spec: {
          ...pod,
          nodeSelector: { ...pod.nodeSelector, ...cloudlet.nodeSelector },
          containers: pod.containers.map((container) => asCloudlet(group, cloudlet, container)),
        },
      },
    },
  };
}

function asCloudlet(group: Group, part: Part, container: k8s.V1Container): k8s.V1Container {
  if (container.name !== REPLICA_CONTAINER) return container;
  const flags: Record<string, string> = {
    '--gesto': 'cloudlet',
    '--join': `${hostOf(group, { region: part.region, name: GATEWAYS_SUFFIX })}:${PEER_PORT}`,
    '--client-url': `${schemeOf(group)}://${hostOf(group, part)}:${HTTP_PORT}`,
  };
  const args = container.args?.map((argument) => {
    const [flag = ''] = argument.split('=');
    return flag in flags ? `${flag}=${flags[flag]}` : argument;
  });
  return { ...container, args };
}
