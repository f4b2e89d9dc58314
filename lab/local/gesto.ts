/** A local group's broker and cloudlets. One NATS serves all regions: each has its own stream. */
import { cloudletName, usesGesto } from '../../crds/gesto.ts';
import type { ReplicaGroup } from '../../crds/schema.ts';
import { startNats, type LocalNats } from './nats-server.ts';
import type { ProcessOptions } from './replica-process.ts';

export interface LocalCloudlet {
  readonly name: string;
  readonly region: string;
  readonly ordinal: number;
  readonly buckets: readonly string[];
}

/** In the manifest's order. */
export function cloudletsOf({ metadata, spec }: ReplicaGroup): LocalCloudlet[] {
  return spec.regions.flatMap(({ name: region, gesto }) =>
    (gesto?.cloudlets ?? []).map(({ name, buckets }) => ({
      name: cloudletName(metadata.name, region, name),
      ...{ region, ordinal: 0, buckets },
    })),
  );
}

/** What Gesto adds to the flags of a replica, which is a cloudlet if it has `buckets`. */
export function gestoFlags(
  { spec }: ReplicaGroup,
  region: string,
  buckets?: readonly string[],
): ProcessOptions['flags'] {
  const gesto = spec.regions.find(({ name }) => name === region)?.gesto;
  if (!gesto) return {};
  const role = buckets ? 'cloudlet' : 'datacenter';
  return { gesto: role, bucket: buckets, 'stable-copies': gesto.stableCopies };
}

export class LocalBroker {
  readonly #group: ReplicaGroup;
  readonly #died: () => void;
  #server: Promise<LocalNats> | undefined;

  constructor(group: ReplicaGroup, died: () => void) {
    this.#group = group;
    this.#died = died;
  }

  /** For the replicas. Starts the server if the group needs one, and the user has named none. */
  async environment(): Promise<NodeJS.ProcessEnv> {
    if (!usesGesto(this.#group.spec) || process.env.CAUSEWAY_NATS_URL) return {};
    return { CAUSEWAY_NATS_URL: (await (this.#server ??= startNats(this.#died))).url };
  }

  async close(): Promise<void> {
    const server = await this.#server?.catch(() => undefined);
    await server?.stop();
  }
}
