/** A pod's place under `causal-multicast`. Its buckets are sent, so an edit restarts nothing. */
import { multicastOf, replicasAbove } from '../../crds/multicast-tree.ts';
import type { Group, StatefulSet } from '../kubernetes/kinds.ts';
import { regionUrl } from './credentials.ts';
import { PEER_PORT, peerDomain } from './names.ts';

const PARTIAL = '--partial';

/** A region that has left the spec stays as partial as its `existing` set, until it has drained. */
export function multicastArguments(group: Group, region: string, existing?: StatefulSet): string[] {
  const { metadata, spec } = group;
  const multicast = multicastOf(spec);
  if (!multicast) return [];
  const inSpec = spec.regions.find(({ name }) => name === region);
  const containers = existing?.spec?.template.spec?.containers ?? [];
  const partial = inSpec ? inSpec.buckets : containers.some(({ args }) => args?.includes(PARTIAL));
  const domain = peerDomain(group);
  const above = replicasAbove(metadata.name, spec, region);
  return [
    `--delta=${multicast.delta}`,
    `--fan-out=${multicast.fanOut}`,
    `--peer-domain=${domain}`,
    ...above.map((name) => `--parent=${name}.${domain}:${PEER_PORT}`),
    `--client-url=${regionUrl(group, region)}`,
    ...(partial ? [PARTIAL] : []),
  ];
}
