/** The flags of `causeway replica` that give it a place in the tree of `causal-multicast`. */
import { Option } from 'commander';
import { DEFAULT_MULTICAST, MAX_DELTA, MAX_FAN_OUT } from '../crds/multicast-tree.ts';
import { ancestorsOfPod, type MulticastOptions } from '../replica/ancestors.ts';
import { formatAddress, type Endpoint } from '../replica/transport/address.ts';
import { addEndpoint, parseHost, wholeNumber } from './flags.ts';

export interface MulticastFlags {
  parent?: Endpoint[];
  delta?: number;
  partial?: boolean;
  fanOut?: number;
  peerDomain?: string;
  bucket?: string[];
  clientUrl?: string;
  name: string;
  protocol: string;
  peerPort: number;
  join: readonly unknown[];
}

export function multicastOptions(): Option[] {
  return [
    new Option(
      '--parent <host:port>',
      "causal-multicast: the parent's peer port, then its ancestors'; the root has none",
    ).argParser(addEndpoint),
    new Option(
      '--delta <count>',
      `dead replicas in a row to step over at once (default: ${DEFAULT_MULTICAST.delta})`,
    ).argParser(wholeNumber(0, MAX_DELTA)),
    new Option('--partial', 'hold only the buckets that it has, or is given while it runs'),
    new Option(
      '--fan-out <count>',
      'for a pod SET-i: hang from SET-((i-1)/count), and leave --parent to SET-0',
    ).argParser(wholeNumber(1, MAX_FAN_OUT)),
    new Option('--peer-domain <domain>', 'with --fan-out: a pod is at POD.domain').argParser(
      parseHost,
    ),
  ];
}

export function multicastOf(flags: MulticastFlags): MulticastOptions | undefined {
  const { parent, delta, fanOut, peerDomain, bucket: buckets, clientUrl } = flags;
  if (flags.protocol !== 'causal-multicast') {
    if ((parent ?? delta ?? flags.partial ?? fanOut ?? peerDomain) === undefined) return undefined;
    throw new Error(
      '--parent, --delta, --partial, --fan-out and --peer-domain need --protocol causal-multicast',
    );
  }
  if (flags.join.length > 0) throw new Error('causal-multicast takes --parent, and not --join');
  const ancestors = [...withinSet(flags), ...(parent ?? []).map(formatAddress)];
  if (new Set(ancestors).size < ancestors.length) throw new Error('--parent names a replica twice');
  const partial = flags.partial ?? !!buckets;
  if (partial && ancestors.length === 0) {
    throw new Error('--bucket and --partial need --parent: the root holds every bucket');
  }
  return {
    delta: delta ?? DEFAULT_MULTICAST.delta,
    ...{ ancestors, partial, buckets, clientUrl, peerDomain },
  };
}

function withinSet({ name, fanOut, peerDomain, peerPort }: MulticastFlags): string[] {
  if (fanOut === undefined && peerDomain === undefined) return [];
  if (fanOut === undefined || peerDomain === undefined || peerPort === 0) {
    throw new Error('--fan-out and --peer-domain need each other, and a --peer-port other than 0');
  }
  return ancestorsOfPod({ name, fanOut, peerDomain, peerPort });
}
