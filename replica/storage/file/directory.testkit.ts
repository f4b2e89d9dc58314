/** Temporary data directories, and ways to mistreat them. */
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Open } from '../contract.testkit.ts';
import { type FileStorageOptions, openFileStorage } from './index.ts';

export function newDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), 'causeway-storage-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export function opener(directory: string, options: Partial<FileStorageOptions> = {}): Open {
  return async () => {
    const storage = await openFileStorage({ directory, group: 'shop', warn() {}, ...options });
    onTestFinished(() => storage.close());
    return storage;
  };
}

/** A copy of an open store is what kill -9 would have left. */
export function copyOf(directory: string): string {
  const copy = newDirectory();
  cpSync(directory, copy, { recursive: true });
  return copy;
}

export function edit(path: string, change: (bytes: Buffer) => Buffer): Buffer {
  const bytes = change(readFileSync(path));
  writeFileSync(path, bytes);
  return bytes;
}

export function flip(offset: number): (bytes: Buffer) => Buffer {
  return (bytes) => {
    const at = (offset + bytes.length) % bytes.length;
    bytes.writeUInt8(bytes.readUInt8(at) ^ 0x55, at);
    return bytes;
  };
}

/** The contents of every file under a directory, by its base name. */
export function filesUnder(directory: string): Record<string, Buffer> {
  const files: Record<string, Buffer> = {};
  for (const entry of readdirSync(directory, { recursive: true, withFileTypes: true })) {
    if (!entry.isFile()) continue;
    files[entry.name] = readFileSync(join(entry.parentPath, entry.name));
  }
  return files;
}
