/** What one region keeps in JetStream: a stream of notices, and a KV bucket as its directory. */
import { createHash } from 'node:crypto';
import { DiscardPolicy, nanos, StorageType } from 'nats';
import type { JetStreamManager, NatsError, StreamInfo } from 'nats';

export interface Layout {
  readonly stream: string;
  /** Goes before every subject of the core's. */
  readonly subjectPrefix: string;
  readonly bucket: string;
  /** The stream behind the bucket, and the prefix of its subjects, as NATS names them. */
  readonly bucketStream: string;
  readonly keyPrefix: string;
}

/** An entry that its cloudlet has not written again for this long is dropped. */
export const ENTRY_TTL_MS = 30_000;

const MIB = 1024 * 1024;
const NOTICE_TTL_MS = 60_000;
const STREAM_NOT_FOUND = 10059;

/** Names are digests, so whatever a group or region is called, it stays out of subjects. */
export function layoutOf(group: string, region: string): Layout {
  const digest = createHash('sha256').update(JSON.stringify([group, region]));
  const id = digest.digest('hex').slice(0, 24);
  const name = `causeway-${id}`;
  return {
    stream: name,
    subjectPrefix: `causeway.${id}.`,
    bucket: name,
    bucketStream: `KV_${name}`,
    keyPrefix: `$KV.${name}.`,
  };
}

/** Creates whatever is missing. Any number of replicas may do so at once: they ask for the same. */
export async function provide(
  manager: JetStreamManager,
  layout: Layout,
  copies: number,
): Promise<{ notices: StreamInfo; directory: StreamInfo }> {
  const ensure = async (name: string, create: () => Promise<unknown>): Promise<StreamInfo> => {
    try {
      return await manager.streams.info(name);
    } catch (error) {
      if ((error as NatsError).api_error?.err_code !== STREAM_NOT_FOUND) throw error;
      await create();
      return manager.streams.info(name);
    }
  };
  const notices = await ensure(layout.stream, () =>
    manager.streams.add({
      name: layout.stream,
      subjects: [`${layout.subjectPrefix}>`],
      storage: StorageType.File,
      num_replicas: copies,
      discard: DiscardPolicy.Old,
      max_age: nanos(NOTICE_TTL_MS),
      max_bytes: 64 * MIB,
    }),
  );
  const directory = await ensure(layout.bucketStream, () =>
    manager.jetstream().views.kv(layout.bucket, {
      history: 1,
      replicas: copies,
      ttl: ENTRY_TTL_MS,
      max_bytes: 32 * MIB,
    }),
  );
  return { notices, directory };
}
