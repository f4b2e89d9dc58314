/** An unbroken run of records in one file, with a sparse index from position to offset. */
import { framesOf, recordsFrom } from '../frames.ts';
import { readAt, withFile } from './durable.ts';
import { FILE_HEADER_BYTES } from './header.ts';

const INDEX_EVERY_BYTES = 16 * 1024;

export function segmentName(start: number): string {
  return `${String(start).padStart(16, '0')}.log`;
}

export function segmentStart(name: string): number | undefined {
  return /^\d{16}\.log$/.test(name) ? Number.parseInt(name, 10) : undefined;
}

export class Segment {
  end: number;
  /** Of the frames alone. */
  sizeBytes = 0;
  /** Whether a read has met damage. */
  damaged = false;
  /** Offsets count from the first frame, so the index holds when a repair moves the frames. */
  private readonly index: { position: number; offset: number }[] = [];

  constructor(
    public path: string,
    readonly salt: number,
    readonly start: number,
    public firstFrameOffset = FILE_HEADER_BYTES,
  ) {
    this.end = start;
  }

  /** Where the next frame goes in the file. */
  get endOffset(): number {
    return this.firstFrameOffset + this.sizeBytes;
  }

  /** Takes in frames that follow the last. Their offsets count from the first of them. */
  extend(
    frames: readonly { position: number; offset: number }[],
    count: number,
    sizeBytes: number,
  ): void {
    for (const frame of frames) {
      const offset = this.sizeBytes + frame.offset;
      const last = this.index.at(-1);
      if (last && offset - last.offset < INDEX_EVERY_BYTES) continue;
      this.index.push({ position: frame.position, offset });
    }
    this.end += count;
    this.sizeBytes += sizeBytes;
  }

  async read(position: number, maxBytes: number): Promise<Buffer[]> {
    const { from, to } = this.span(position, maxBytes);
    const fileOffset = this.firstFrameOffset + from;
    const bytes = await withFile(this.path, 'r', (file) => readAt(file, fileOffset, to - from));
    const records = recordsFrom(framesOf(this.salt, bytes), position, maxBytes);
    if (records.length > 0) return records;
    this.damaged = true;
    throw new Error(`${this.path} is damaged at record ${position}`);
  }

  /** Whole frames that hold the record at `position`, and about `maxBytes` after it. */
  private span(position: number, maxBytes: number): { from: number; to: number } {
    const after = this.firstEntry((entry) => entry.position > position);
    const from = this.index[after - 1]?.offset ?? 0;
    const reach = (this.index[after]?.offset ?? this.sizeBytes) + maxBytes;
    const beyond = this.firstEntry((entry) => entry.offset >= reach);
    return { from, to: this.index[beyond]?.offset ?? this.sizeBytes };
  }

  private firstEntry(matches: (entry: { position: number; offset: number }) => boolean): number {
    let low = 0;
    for (let high = this.index.length; low < high;) {
      const middle = (low + high) >>> 1;
      const entry = this.index[middle];
      if (entry && matches(entry)) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
