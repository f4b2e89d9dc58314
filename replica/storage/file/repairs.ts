/** The steps that make a directory hold just what was recovered from it. */
import { copyFile, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { makeDirectory, readAt, replaceFile, syncDirectory, withFile, writeAt } from './durable.ts';
import { encodeFileHeader, FILE_HEADER_BYTES, newFileHeader } from './header.ts';
import { type Segment, segmentName } from './segment.ts';

/** May be run again after it has failed. */
export type Repair = () => Promise<void>;

/** Named for the moment, so that what was set aside earlier is not overwritten. */
export function asideFolder(directory: string): string {
  return join(directory, 'damaged', new Date().toISOString().replaceAll(':', ''));
}

export function remove(path: string): Repair[] {
  return [() => rm(path, { force: true })];
}

export function setAside(path: string, folder: string): Repair[] {
  return [
    () => makeDirectory(folder),
    () => rename(path, join(folder, basename(path))),
    () => syncDirectory(folder),
    () => syncDirectory(dirname(path)),
  ];
}

/** Sets a copy of a damaged file aside, and gives its one useful run a file of its own. */
export function salvage(run: Segment, group: string, folder: string): Repair[] {
  const { path: original, firstFrameOffset } = run;
  const copy = join(folder, basename(original));
  const path = join(dirname(original), segmentName(run.start));
  const header = { ...newFileHeader(group, run.start), salt: run.salt };
  return [
    () => makeDirectory(folder),
    () => copyFile(original, copy),
    () => withFile(copy, 'r+', (file) => file.datasync()),
    () => syncDirectory(folder),
    async () => {
      const frames = await withFile(copy, 'r', (file) =>
        readAt(file, firstFrameOffset, run.sizeBytes),
      );
      const bytes = Buffer.concat([encodeFileHeader('segment', header), frames]);
      await replaceFile(path, (file) => writeAt(file, bytes, 0));
      run.path = path;
      run.firstFrameOffset = FILE_HEADER_BYTES;
    },
    ...(path === original ? [] : remove(original)),
  ];
}
