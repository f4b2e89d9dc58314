/** Finds a `causal-multicast` replica's ancestors, from its flags and its name. */
import { ordinalsAbove } from '../crds/multicast-tree.ts';
import type { Network } from './core/ports.ts';
import type { MulticastSettings } from './core/settings.ts';
import { parseAddress } from './transport/address.ts';

export interface MulticastOptions extends Omit<MulticastSettings, 'clientUrl'> {
  /** The replica's own address if absent. */
  readonly clientUrl: string | undefined;
  /** Where each replica has the host name `NAME.peerDomain`. */
  readonly peerDomain: string | undefined;
}

export interface PodPlace {
  readonly name: string;
  readonly fanOut: number;
  readonly peerDomain: string;
  readonly peerPort: number;
}

/** Those in its own StatefulSet, for a pod called `SET-ORDINAL`. */
export function ancestorsOfPod({ name, fanOut, peerDomain, peerPort }: PodPlace): string[] {
  const [, set, ordinal] = /^([a-z0-9][-a-z0-9]*)-(0|[1-9]\d{0,3})$/.exec(name) ?? [];
  if (!set) throw new Error(`--fan-out needs a pod's name, such as shop-lisbon-0, not "${name}"`);
  return ordinalsAbove(Number(ordinal), fanOut).map(
    (at) => `${set}-${at}.${peerDomain}:${peerPort}`,
  );
}

/**
 * Ends a connection to `NAME.domain` that another replica answers. A cached name can lead to an
 * address that has passed to a descendant, and a link to it would keep the real ancestor away.
 */
export function checkingNames(network: Network, domain: string): Network {
  return {
    dial(address, listener) {
      const host = parseAddress(address)?.host ?? '';
      const wire = network.dial(address, listener);
      if (!host.endsWith(`.${domain}`)) return wire;
      let report: NodeJS.Immediate | undefined;
      return {
        send: (bytes) => wire.send(bytes),
        close() {
          clearImmediate(report);
          wire.close();
        },
        identified(peer) {
          if (host === `${peer.name}.${domain}`) return wire.identified?.(peer);
          wire.close();
          report = setImmediate(() => listener.closed(`another replica answers at ${host}`));
        },
      };
    },
  };
}
