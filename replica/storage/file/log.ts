/**
 * The segmented log. Only a file that this run created, and that has never failed, is appended to.
 * After a restart or an error the log goes on in a new file, which overrides whatever the old one
 * holds from that position on. So nothing relies on pages that a failed fsync has marked clean.
 */
import { type FileHandle, open, rename, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { encodeFrames } from '../frames.ts';
import { makeDirectory, replaceFile, syncDirectory, writeAt } from './durable.ts';
import { encodeFileHeader, newFileHeader } from './header.ts';
import { asideFolder } from './repairs.ts';
import { Segment, segmentName } from './segment.ts';

export interface LogOptions {
  readonly directory: string;
  readonly group: string;
  readonly segmentBytes: number;
}

/** Reads may run at any time; the other methods must take turns. */
export class Log {
  /** Open on the last segment, while that one takes appends. */
  private file: FileHandle | undefined;
  private rollPosition = 0;
  private readonly reads = new Set<Promise<unknown>>();

  constructor(
    private readonly options: LogOptions,
    private readonly segments: Segment[],
    public end: number,
  ) {}

  /** Starts a new segment as soon as the log has reached `position`. */
  rollAt(position: number): void {
    this.rollPosition = position;
  }

  async append(records: readonly Buffer[]): Promise<'extended' | 'rolled'> {
    const last = this.segments.at(-1);
    if (this.file && last && !this.isFinished(last)) {
      await this.extend(last, this.file, records);
      return 'extended';
    }
    await this.roll(records);
    return 'rolled';
  }

  async read(position: number, maxBytes: number): Promise<Buffer[]> {
    const segment = this.segments.findLast(({ start }) => start <= position);
    if (!segment || position >= segment.end) throw new Error(`the log has no record ${position}`);
    const reading = segment.read(position, maxBytes);
    this.reads.add(reading);
    try {
      return await reading;
    } finally {
      this.reads.delete(reading);
    }
  }

  async discardBefore(position: number): Promise<void> {
    const count = this.segments.filter(({ end }) => end <= position).length;
    if (count === 0) return;
    if (count === this.segments.length) await this.close();
    await Promise.allSettled(this.reads);
    for (const segment of this.segments.slice(0, count)) {
      await (segment.damaged ? this.setAside(segment) : rm(segment.path, { force: true }));
      this.segments.shift();
    }
    await syncDirectory(this.options.directory);
  }

  /** Empties the log, and has it go on from a later position. */
  async restartAt(position: number): Promise<void> {
    await this.discardBefore(position);
    this.end = position;
  }

  async close(): Promise<void> {
    const { file } = this;
    this.file = undefined;
    // Whatever was acknowledged has been synced, so an error here loses nothing.
    await Promise.allSettled([file?.close()]);
  }

  private async setAside({ path }: Segment): Promise<void> {
    const folder = asideFolder(this.options.directory);
    await makeDirectory(folder);
    await rename(path, join(folder, basename(path)));
  }

  private isFinished(segment: Segment): boolean {
    if (segment.sizeBytes >= this.options.segmentBytes) return true;
    return segment.start < this.rollPosition && this.rollPosition <= segment.end;
  }

  private async extend(
    segment: Segment,
    file: FileHandle,
    records: readonly Buffer[],
  ): Promise<void> {
    const { bytes, frames } = encodeFrames(segment.salt, this.end, records);
    try {
      await writeAt(file, bytes, segment.endOffset);
      await file.datasync();
    } catch (error) {
      // Or else a restart could read from the page cache what never reached the disk.
      await Promise.allSettled([file.truncate(segment.endOffset)]);
      await this.close();
      throw error;
    }
    segment.extend(frames, records.length, bytes.length);
    this.end = segment.end;
  }

  private async roll(records: readonly Buffer[]): Promise<void> {
    await this.close();
    const header = newFileHeader(this.options.group, this.end);
    const path = join(this.options.directory, segmentName(this.end));
    const segment = new Segment(path, header.salt, this.end);
    const { bytes, frames } = encodeFrames(header.salt, this.end, records);
    await replaceFile(path, async (file) => {
      await writeAt(file, encodeFileHeader('segment', header), 0);
      await writeAt(file, bytes, segment.firstFrameOffset);
    });
    this.file = await open(path, 'r+');
    segment.extend(frames, records.length, bytes.length);
    this.segments.push(segment);
    this.end = segment.end;
  }
}
