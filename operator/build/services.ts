/** How peers and clients reach the replicas. */
import type { Group, Objects } from '../kubernetes/kinds.ts';
import { schemeOf } from './credentials.ts';
import {
  HTTP_PORT,
  ownedMetadata,
  PEER_PORT,
  peerServiceName,
  regionalName,
  selectorOf,
} from './names.ts';

type Service = Objects['Service'];

/** The one seed of every replica. A new replica must find peers in order to become ready. */
export function peerService(group: Group): Service {
  return {
    kind: 'Service',
    metadata: ownedMetadata(group, peerServiceName(group)),
    spec: {
      clusterIP: 'None',
      publishNotReadyAddresses: true,
      selector: selectorOf(group),
      ports: [{ name: 'peer', port: PEER_PORT, targetPort: 'peer', protocol: 'TCP' }],
    },
  };
}

/** The ready replicas of one region, or of all. */
export function clientService(group: Group, region?: string): Service {
  const name = region ? regionalName(group, region) : group.metadata.name;
  return {
    kind: 'Service',
    metadata: ownedMetadata(group, name, region),
    spec: {
      selector: selectorOf(group, region),
      ports: [
        {
          name: 'http',
          port: HTTP_PORT,
          targetPort: 'http',
          protocol: 'TCP',
          appProtocol: schemeOf(group),
        },
      ],
    },
  };
}
