/**
 * The manifest says whose directory this is, and what it holds *at least*. It is written after the
 * data it speaks of, so it may lag, and whatever it promises that is not there has been lost.
 */
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { FORMAT_VERSION, refuseNewerFormat } from '../version.ts';
import { hasCode, replaceFile, writeAt } from './durable.ts';

export const MANIFEST_NAME = 'manifest';

export interface Manifest {
  readonly group: string;
  readonly snapshotPosition: number | null;
  readonly end: number;
}

/** Throws if the directory is of another group or a newer format. */
export async function readManifest(
  directory: string,
  group: string,
): Promise<Manifest | 'missing' | 'damaged'> {
  let text;
  try {
    text = await readFile(join(directory, MANIFEST_NAME), 'utf8');
  } catch (error) {
    if (hasCode(error, 'ENOENT')) return 'missing';
    throw error;
  }
  const json = text.slice(0, text.indexOf('\n'));
  if (json === '' || text !== withChecksum(json)) return 'damaged';
  const { format, ...manifest } = JSON.parse(json) as Manifest & { format: number };
  refuseNewerFormat(`data directory ${directory}`, format);
  if (manifest.group !== group) {
    const [theirs, ours] = [manifest.group, group].map((name) => JSON.stringify(name));
    throw new Error(`data directory ${directory} belongs to group ${theirs}, not ${ours}`);
  }
  return manifest;
}

export function writeManifest(directory: string, manifest: Manifest): Promise<void> {
  const text = withChecksum(JSON.stringify({ format: FORMAT_VERSION, ...manifest }));
  return replaceFile(join(directory, MANIFEST_NAME), (file) => writeAt(file, Buffer.from(text), 0));
}

function withChecksum(json: string): string {
  return `${json}\n${crc32(json).toString(16).padStart(8, '0')}\n`;
}
