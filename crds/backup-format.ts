/**
 * A backup, in a file and over HTTP: the line `CAUSEWAY BACKUP 1`, a frame with a JSON header, a
 * frame for each chunk of state, and an empty frame. A frame is a 32-bit big-endian length, that
 * many bytes, and the SHA-256 of the whole backup up to there.
 */
import { createHash } from 'node:crypto';

export const BACKUP_PATH = '/v1/admin/backup';
export const RESTORE_PATH = '/v1/admin/restore';
export const BACKUP_MEDIA_TYPE = 'application/vnd.causeway.backup';

const VERSION = 1;
const MAGIC = 'CAUSEWAY BACKUP ';
const MAX_VERSION_DIGITS = 6;
const MAX_FRAME_BYTES = 64 * 1024 * 1024;
const DIGEST_BYTES = 32;

export interface BackupHeader {
  readonly group: string;
  readonly replica: string;
  /** ISO 8601, by the replica's clock. */
  readonly takenAt: string;
  readonly entries: number;
}

/** Its message completes a sentence whose subject is the backup. */
export class BadBackup extends Error {}

export function* encodeBackup(header: BackupHeader, chunks: Iterable<Buffer>): Generator<Buffer> {
  const firstLine = Buffer.from(`${MAGIC}${VERSION}\n`);
  const hash = createHash('sha256').update(firstLine);
  const frame = (payload: Buffer): Buffer => {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(payload.length);
    const digest = hash.update(length).update(payload).copy().digest();
    hash.update(digest);
    return Buffer.concat([length, payload, digest]);
  };
  yield firstLine;
  yield frame(Buffer.from(JSON.stringify(header)));
  for (const chunk of chunks) yield frame(chunk);
  yield frame(Buffer.alloc(0));
}

/** `take` gets only sound chunks, and the last, which completes a state, only if all is well. */
export async function decodeBackup(
  source: AsyncIterable<Buffer>,
  take: (chunk: Buffer) => void = () => undefined,
): Promise<BackupHeader> {
  const input = new Input(source[Symbol.asyncIterator]());
  await readVersion(input);
  const header = parseHeader(await input.frame());
  let held = await input.frame();
  if (held.length === 0) throw new BadBackup('is damaged: it holds no state');
  for (let next; (next = await input.frame()).length > 0; held = next) take(held);
  if ((await input.upTo(1)).length > 0) throw new BadBackup('is damaged: bytes follow its end');
  take(held);
  return header;
}

async function readVersion(input: Input): Promise<void> {
  const foreign = new BadBackup('is not a Causeway backup');
  if ((await input.upTo(MAGIC.length)).toString('latin1') !== MAGIC) throw foreign;
  let digits = '';
  for (let next; (next = (await input.exactly(1)).toString('latin1')) !== '\n'; digits += next) {
    if (!/\d/.test(next) || digits.length >= MAX_VERSION_DIGITS) throw foreign;
  }
  if (Number(digits) > VERSION) {
    throw new BadBackup(`has format ${digits}, which needs a newer release of Causeway`);
  }
  if (Number(digits) !== VERSION) throw foreign;
}

function parseHeader(bytes: Buffer): BackupHeader {
  try {
    const header = JSON.parse(bytes.toString()) as BackupHeader;
    const texts = [header.group, header.replica, header.takenAt];
    if (texts.every((it) => typeof it === 'string') && header.entries >= 0) return header;
  } catch {
    // Reported below.
  }
  throw new BadBackup('is damaged: its header cannot be read');
}

/** Pulls from its source only as much as is asked for, which gives back-pressure. */
class Input {
  readonly #hash = createHash('sha256');
  readonly #source: AsyncIterator<Buffer>;
  #unread: Buffer = Buffer.alloc(0);

  constructor(source: AsyncIterator<Buffer>) {
    this.#source = source;
  }

  async frame(): Promise<Buffer> {
    const sizeBytes = (await this.exactly(4)).readUInt32BE();
    if (sizeBytes > MAX_FRAME_BYTES) throw new BadBackup('is damaged: a length is impossible');
    const payload = await this.exactly(sizeBytes);
    const digest = this.#hash.copy().digest();
    if (digest.equals(await this.exactly(DIGEST_BYTES))) return payload;
    throw new BadBackup('is damaged: a checksum does not match');
  }

  async exactly(sizeBytes: number): Promise<Buffer> {
    const bytes = await this.upTo(sizeBytes);
    if (bytes.length < sizeBytes) throw new BadBackup('is truncated or damaged: it ends too soon');
    return bytes;
  }

  async upTo(sizeBytes: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(sizeBytes);
    let filled = 0;
    while (filled < sizeBytes) {
      if (this.#unread.length === 0) {
        const next = await this.#source.next();
        if (next.done) break;
        this.#unread = next.value;
      }
      const copied = this.#unread.copy(bytes, filled);
      this.#unread = this.#unread.subarray(copied);
      filled += copied;
    }
    this.#hash.update(bytes.subarray(0, filled));
    return bytes.subarray(0, filled);
  }
}
