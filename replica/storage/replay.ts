import type { RecoverySink } from '../core/ports.ts';

const REPLAY_BYTES = 1024 * 1024;

/** Hands a stretch of the log to the sink, holding little of it in memory. */
export async function replay(
  { start, end }: { start: number; end: number },
  read: (position: number, maxBytes: number) => Promise<Buffer[]>,
  sink: RecoverySink,
): Promise<void> {
  for (let position = start; position < end;) {
    for (const record of await read(position, REPLAY_BYTES)) {
      // A copy, so that a record that the sink keeps does not pin all that was read with it.
      sink.record(position++, Buffer.from(record));
    }
  }
}
