/** Who may connect to a group's pods. These are plain JSON, so `from` is spelt as it is stored. */
import type * as k8s from '@kubernetes/client-node';
import { usesGesto } from '../../crds/gesto.ts';
import type { Security } from '../../crds/security.ts';
import type { Group, Objects } from '../kubernetes/kinds.ts';
import { BROKER_PORT, GESTO_GROUP_LABEL, ROUTE_PORT } from './gesto-names.ts';
import { HTTP_PORT, ownedMetadata, PEER_PORT, selectorOf } from './names.ts';
import { SIDECAR_PORT } from './sidecar.ts';

type Policy = Objects['NetworkPolicy'];
type Peer = k8s.V1NetworkPolicyPeer;
type Source = NonNullable<Security['networkPolicy']['clients']>[number];

const OPERATOR_LABELS = {
  'app.kubernetes.io/name': 'causeway',
  'app.kubernetes.io/component': 'operator',
};

export function networkPolicies(group: Group, operatorNamespace: string): Policy[] {
  const { enabled, clients = [{}] } = group.spec.security.networkPolicy;
  if (!enabled) return [];
  const { name } = group.metadata;
  const [full, edge] = [selectorOf(group), { [GESTO_GROUP_LABEL]: name }];
  const members = [peerOf({ podLabels: full }), peerOf({ podLabels: edge })];
  const operator = peerOf({
    namespaceLabels: { 'kubernetes.io/metadata.name': operatorNamespace },
    podLabels: OPERATOR_LABELS,
  });
  // The operator is always listed, and a rule with no source at all would admit everyone.
  const http = admit([operator, ...clients.map(peerOf)], HTTP_PORT);
  const policy = (suffix: string, pods: Record<string, string>, ingress: object[]): Policy => ({
    kind: 'NetworkPolicy',
    metadata: ownedMetadata(group, name + suffix),
    spec: { podSelector: { matchLabels: pods }, policyTypes: ['Ingress'], ingress },
  });
  const gesto = [admit(members, PEER_PORT, BROKER_PORT), admit(members.slice(1), ROUTE_PORT), http];
  return [
    policy('', full, [admit(members, PEER_PORT), admit([operator], SIDECAR_PORT), http]),
    ...(usesGesto(group.spec) ? [policy('.gesto', edge, gesto)] : []),
  ];
}

function peerOf({ namespaceLabels, podLabels = {} }: Source): Peer {
  return {
    namespaceSelector: namespaceLabels && { matchLabels: namespaceLabels },
    podSelector: { matchLabels: podLabels },
  };
}

function admit(from: Peer[], ...ports: number[]): object {
  return { from, ports: ports.map((port) => ({ port, protocol: 'TCP' })) };
}
