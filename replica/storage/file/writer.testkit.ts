/** A process that writes to the given directory, and prints the end of the log as it grows. */
import { openFileStorage } from './index.ts';

const MAX_RECORDS = 1_000_000;

const directory = process.argv[2] ?? '';
const warn = console.error;
const storage = await openFileStorage({ directory, group: 'shop', warn, segmentBytes: 2000 });
let { end } = await storage.recover({ snapshotChunk() {}, record() {} });
let saving: Promise<void> | undefined;

async function compact(position: number): Promise<void> {
  await storage.saveSnapshot(position, [Buffer.from(String(position))]);
  await storage.discardBefore(position);
  saving = undefined;
}

while (end < MAX_RECORDS) {
  await storage.append(end, [Buffer.from(String(end)), Buffer.from(String(end + 1))]);
  end += 2;
  console.log(end);
  saving ??= compact(end);
}
