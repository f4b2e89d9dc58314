import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { numbered, readAll, start, storageContract } from '../contract.testkit.ts';
import { copyOf, edit, filesUnder, flip, newDirectory, opener } from './directory.testkit.ts';
import { encodeFileHeader, newFileHeader } from './header.ts';
import { segmentName } from './segment.ts';

describe('the storage contract, on files', () => {
  storageContract(() => opener(newDirectory(), { segmentBytes: 100_000 }));
});

describe('a data directory', () => {
  it('is created, however long and odd its path', async () => {
    const directory = join(newDirectory(), 'é $x "'.repeat(20), 'b'.repeat(200));
    const { storage } = await start(opener(directory));
    await storage.append(0, numbered(0, 1));
    await expect(opener(directory)()).rejects.toThrow(/^data directory .* is in use by another/);
    await storage.close();
    expect((await start(opener(directory))).end).toBe(1);
  });

  it('of format 1 still opens', async () => {
    const found = await start(opener(copyOf(join(import.meta.dirname, '../fixtures/file-1'))));
    expect(found).toMatchObject({
      damage: [],
      chunks: numbered(900, 903),
      records: numbered(0, 10),
    });
  });

  it('cannot be a file', async () => {
    const path = join(newDirectory(), 'file');
    writeFileSync(path, '');
    await expect(opener(path)()).rejects.toThrow(`cannot use ${path} as a data directory`);
  });

  it('stays the size of the live data, whatever the history', async () => {
    const directory = newDirectory();
    const { storage } = await start(opener(directory));
    await storage.append(0, numbered(0, 10));
    for (let end = 100; end <= 1000; end += 100) {
      await storage.append(end - 90, numbered(0, 90));
      await storage.saveSnapshot(end, numbered(0, 1));
      await storage.append(end, numbered(0, 10));
      await storage.discardBefore(end);
      expect(readdirSync(directory).sort()).toEqual([segmentName(end), 'manifest', 'snapshot']);
    }
  });

  it('is rid of temporary files after a failure or a crash, and keeps others', async () => {
    const directory = newDirectory();
    const { storage } = await start(opener(directory));
    let crashed = '';
    function* failing() {
      yield Buffer.from('chunk');
      crashed = copyOf(directory);
      throw new Error('cannot encode');
    }
    await expect(storage.saveSnapshot(0, failing())).rejects.toThrow();
    expect(readdirSync(directory)).toEqual(['manifest']);
    expect(readdirSync(crashed)).toContain('snapshot.tmp');
    writeFileSync(join(crashed, 'notes.tmp'), '');
    expect((await start(opener(crashed))).damage).toEqual([]);
    expect(readdirSync(crashed).sort()).toEqual(['manifest', 'notes.tmp']);
  });

  it('is closed without waiting for a long snapshot', async () => {
    const { storage } = await start(opener(newDirectory()));
    function* endless() {
      void storage.close();
      for (;;) yield Buffer.from('chunk');
    }
    await expect(storage.saveSnapshot(0, endless())).rejects.toThrow('closed');
  });

  it('fails a read that meets damage, serves the rest, and keeps the file', async () => {
    const directory = newDirectory();
    const { storage } = await start(opener(directory));
    await storage.append(0, numbered(0, 1));
    await storage.append(1, numbered(1, 2));
    const damaged = edit(join(directory, segmentName(0)), flip(-1));
    await expect(storage.read(1, 100)).rejects.toThrow('is damaged at record 1');
    expect(await storage.read(0, 100)).toEqual(numbered(0, 1));
    await storage.saveSnapshot(2, []);
    await storage.discardBefore(2);
    expect(filesUnder(join(directory, 'damaged'))).toEqual({ [segmentName(0)]: damaged });
  });
});

describe('a directory that is not ours to read', () => {
  async function expectRefusal(change: (directory: string) => void, group: string, line: RegExp) {
    const directory = newDirectory();
    const { storage } = await start(opener(directory));
    await storage.append(0, numbered(0, 3));
    await storage.close();
    writeFileSync(join(directory, 'snapshot.tmp'), 'left over');
    change(directory);
    const before = filesUnder(directory);
    await expect(start(opener(directory, { group }))).rejects.toThrow(line);
    expect(filesUnder(directory)).toEqual(before);
  }

  it('is refused, untouched, if it is of another group', () =>
    expectRefusal(() => {}, 'bank', /^data directory \S+ belongs to group "shop", not "bank"$/));

  it('is refused by its segments, should the manifest be damaged', () =>
    expectRefusal((at) => edit(join(at, 'manifest'), flip(3)), 'bank', /belongs to another group/));

  it('is refused, untouched, if its manifest is of a newer format', () => {
    const json = '{"format":2}';
    const text = `${json}\n${crc32(json).toString(16).padStart(8, '0')}\n`;
    return expectRefusal((at) => writeFileSync(join(at, 'manifest'), text), 'shop', /format 2/);
  });

  it('is refused, untouched, if a segment is of a newer format', () => {
    const bytes = encodeFileHeader('segment', { ...newFileHeader('shop', 3), version: 2 });
    return expectRefusal((at) => writeFileSync(join(at, segmentName(3)), bytes), 'shop', /newer/);
  });
});

describe('a failed fsync', () => {
  afterEach(() => void vi.restoreAllMocks());

  async function handles(): Promise<FileHandle> {
    const handle = await open(import.meta.filename);
    await handle.close();
    return Object.getPrototypeOf(handle);
  }
  const eio = new Error('EIO: i/o error');

  it('fails the append, whose repeat goes to a new file', async () => {
    const directory = newDirectory();
    const { storage } = await start(opener(directory));
    await storage.append(0, numbered(0, 2));
    const { size } = statSync(join(directory, segmentName(0)));
    const datasync = vi.spyOn(await handles(), 'datasync').mockRejectedValue(eio);
    await expect(storage.append(2, numbered(2, 4))).rejects.toThrow('EIO');
    await expect(storage.append(2, numbered(2, 5))).rejects.toThrow('EIO');
    expect(statSync(join(directory, segmentName(0))).size).toBe(size);
    expect(await storage.read(0, 1000)).toEqual(numbered(0, 2));

    datasync.mockRestore();
    await storage.append(2, numbered(2, 6));
    expect(filesUnder(directory)[segmentName(2)]!.includes(numbered(2, 3)[0]!)).toBe(true);
    const recovered = await start(opener(copyOf(directory)));
    expect(recovered).toMatchObject({ damage: [], records: numbered(0, 6) });
  });

  it('stores each record once even if what it left cannot be cut off', async () => {
    const directory = newDirectory();
    const { storage } = await start(opener(directory));
    await storage.append(0, numbered(0, 2));
    vi.spyOn(await handles(), 'datasync').mockRejectedValueOnce(eio);
    vi.spyOn(await handles(), 'truncate').mockRejectedValueOnce(eio);
    await expect(storage.append(2, numbered(2, 4))).rejects.toThrow('EIO');
    await storage.append(2, numbered(2, 6));
    expect(await readAll(storage, 0, 6)).toEqual(numbered(0, 6));
    const recovered = await start(opener(copyOf(directory)));
    expect(recovered).toMatchObject({ damage: [], records: numbered(0, 6) });
  });

  it('of the directory fails the append that began a segment', async () => {
    const directory = newDirectory();
    const { storage } = await start(opener(directory));
    vi.spyOn(await handles(), 'sync').mockRejectedValueOnce(eio);
    await expect(storage.append(0, numbered(0, 2))).rejects.toThrow('EIO');
    await storage.append(0, numbered(0, 3));
    expect((await start(opener(copyOf(directory)))).records).toEqual(numbered(0, 3));
  });

  it('leaves the old snapshot in place', async () => {
    const directory = newDirectory();
    const { storage } = await start(opener(directory));
    await storage.saveSnapshot(0, numbered(0, 1));
    vi.spyOn(await handles(), 'datasync').mockRejectedValueOnce(eio);
    await expect(storage.saveSnapshot(0, numbered(5, 6))).rejects.toThrow('EIO');
    expect((await start(opener(copyOf(directory)))).chunks).toEqual(numbered(0, 1));
  });
});
