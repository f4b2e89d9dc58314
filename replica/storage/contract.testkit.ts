/** The behaviour that every storage driver must show. */
import { expect, it } from 'vitest';
import type { Recovered, Storage } from './storage.ts';

export interface Contents extends Recovered {
  readonly chunks: Buffer[];
  readonly records: Buffer[];
  /** Of the first record. */
  readonly start: number | undefined;
}

/** Record `i` names its position, so that one in the wrong place is noticed. */
export function numbered(from: number, to: number, sizeBytes = 24): Buffer[] {
  return Array.from({ length: to - from }, (_, i) => Buffer.alloc(sizeBytes, `r${from + i};`));
}

/** Comparing buffers with `toEqual` takes seconds for each megabyte. */
export function expectBuffers(actual: Buffer[], expected: Buffer[]): void {
  expect(actual.length).toBe(expected.length);
  expect(expected.findIndex((buffer, i) => !actual[i]?.equals(buffer))).toBe(-1);
}

export async function recoverAll(storage: Storage): Promise<Contents> {
  const chunks: Buffer[] = [];
  const records: Buffer[] = [];
  let start: number | undefined;
  const recovered = await storage.recover({
    snapshotChunk(chunk) {
      if (records.length > 0) throw new Error('a chunk came after a record');
      chunks.push(chunk);
    },
    record(position, record) {
      start ??= position;
      if (position !== start + records.length) throw new Error(`a hole before ${position}`);
      records.push(record);
    },
  });
  return { ...recovered, chunks, records, start };
}

export async function readAll(storage: Storage, from: number, to: number): Promise<Buffer[]> {
  const records: Buffer[] = [];
  while (from + records.length < to) {
    records.push(...(await storage.read(from + records.length, 100_000)));
  }
  return records;
}

/** Opens one and the same store each time it is called. It is closed when the test ends. */
export type Open = () => Promise<Storage>;

export async function start(open: Open): Promise<Contents & { storage: Storage }> {
  const storage = await open();
  return { storage, ...(await recoverAll(storage)) };
}

export function storageContract(newStore: () => Open): void {
  const test: Test = (name, body) =>
    it(name, async () => {
      const open = newStore();
      let { storage } = await start(open);
      await body(storage, async () => {
        await storage.close();
        const restarted = await start(open);
        expect(restarted.damage).toEqual([]);
        storage = restarted.storage;
        return restarted;
      });
    });
  logContract(test);
  snapshotContract(test);
}

type Test = (
  name: string,
  body: (storage: Storage, restart: () => ReturnType<typeof start>) => Promise<void>,
) => void;

function logContract(test: Test): void {
  test('starts empty', async (_, restart) => {
    expect(await restart()).toMatchObject({ end: 0, chunks: [], records: [] });
  });

  test('recovers what was appended, over several restarts', async (storage, restart) => {
    for (let end = 0; end < 30; end += 10) {
      await storage.append(end, numbered(end, end + 1));
      await storage.append(end + 1, []);
      await storage.append(end + 1, numbered(end + 1, end + 10));
      const restarted = await restart();
      expect(restarted).toMatchObject({ start: 0, end: end + 10, records: numbered(0, end + 10) });
      storage = restarted.storage;
    }
  });

  test('keeps any bytes, from none to 16 MiB', async (storage, restart) => {
    const everyByte = Buffer.from(Array.from({ length: 256 }, (_, i) => i));
    const values = [Buffer.alloc(0), everyByte, Buffer.alloc(16 * 2 ** 20, everyByte), everyByte];
    await storage.append(0, values);
    await storage.saveSnapshot(0, values);
    expectBuffers(await readAll(storage, 0, 4), values);
    const { records, chunks } = await restart();
    expectBuffers(records, values);
    expectBuffers(chunks, values);
  });

  test('reads from any position, at least one record and no more than asked', async (storage) => {
    const records = numbered(0, 20_000, 100);
    await storage.append(0, records.slice(0, 19_500));
    for (let end = 19_500; end < 20_000; end += 10) {
      await storage.append(end, records.slice(end, end + 10));
    }
    for (const position of [0, 1, 630, 631, 632, 10_000, 19_499, 19_500, 19_755, 19_999]) {
      expect(await storage.read(position, 1)).toEqual([records[position]]);
      const read = await storage.read(position, 5000);
      expect(read.length).toBeLessThanOrEqual(50);
      expectBuffers(read, records.slice(position, position + read.length));
    }
    expectBuffers(await readAll(storage, 0, 20_000), records);
    await expect(storage.read(20_000, 100)).rejects.toThrow('no record 20000');
  });

  test('refuses an append anywhere but at the end', async (storage, restart) => {
    await storage.append(0, numbered(0, 3));
    await expect(storage.append(4, numbered(4, 5))).rejects.toThrow('the log ends at 3');
    await expect(storage.append(2, numbered(2, 5))).rejects.toThrow('the log ends at 3');
    expect((await restart()).records).toEqual(numbered(0, 3));
  });

  test('fails every call once closed', async (storage) => {
    await storage.append(0, numbered(0, 1));
    await storage.close();
    await expect(storage.append(1, numbered(1, 2))).rejects.toThrow();
    await expect(storage.read(0, 100)).rejects.toThrow();
    await expect(storage.saveSnapshot(1, [])).rejects.toThrow();
  });
}

function snapshotContract(test: Test): void {
  const [older, newer] = [numbered(100, 103), numbered(200, 202)];

  test('recovers the latest snapshot and the log that continues it', async (storage, restart) => {
    await storage.append(0, numbered(0, 5));
    await storage.saveSnapshot(2, older);
    await storage.saveSnapshot(5, newer);
    await storage.append(5, numbered(5, 8));
    await storage.discardBefore(5);
    await expect(storage.read(0, 100)).rejects.toThrow();
    expect(await restart()).toMatchObject({ chunks: newer, start: 5, records: numbered(5, 8) });
  });

  test('keeps its position when the whole log is discarded', async (storage, restart) => {
    await storage.append(0, numbered(0, 5));
    await storage.saveSnapshot(5, []);
    await storage.discardBefore(5);
    const restarted = await restart();
    expect(restarted).toMatchObject({ end: 5, records: [] });
    await restarted.storage.append(5, numbered(5, 6));
    expect(await restart()).toMatchObject({ start: 5, end: 6 });
  });

  test('never discards what the snapshot does not cover', async (storage, restart) => {
    await storage.append(0, numbered(0, 5));
    await storage.saveSnapshot(3, older);
    await storage.discardBefore(5);
    expect((await restart()).records.slice(-2)).toEqual(numbered(3, 5));
  });

  test('keeps the old snapshot when the new one fails halfway', async (storage, restart) => {
    await storage.saveSnapshot(0, older);
    function* failing(): Generator<Buffer> {
      yield* newer;
      throw new Error('cannot encode');
    }
    await expect(storage.saveSnapshot(0, failing())).rejects.toThrow('cannot encode');
    expect((await restart()).chunks).toEqual(older);
  });

  test('takes appends while a snapshot is being saved', async (storage, restart) => {
    let appended = false;
    let count = 0;
    function* untilAppended(): Generator<Buffer> {
      void storage.append(0, numbered(0, 1)).then(() => (appended = true));
      for (; !appended && count < 500_000; count++) yield Buffer.from('chunk');
    }
    await storage.saveSnapshot(0, untilAppended());
    expect(count).toBeLessThan(500_000);
    const { chunks, records } = await restart();
    expect([chunks.length, records]).toEqual([count, numbered(0, 1)]);
  });

  test('restarts the log at a snapshot beyond its end', async (storage, restart) => {
    await storage.append(0, numbered(0, 3));
    await storage.saveSnapshot(10, older);
    await storage.append(10, numbered(10, 12));
    const restarted = await restart();
    expect(restarted).toMatchObject({ chunks: older, start: 10, records: numbered(10, 12) });
    await restarted.storage.saveSnapshot(20, newer);
    expect(await restart()).toMatchObject({ chunks: newer, end: 20, records: [] });
  });

  test('lets the log catch up with a snapshot that ran ahead of it', async (storage, restart) => {
    await storage.append(0, numbered(0, 3));
    await storage.saveSnapshot(5, older);
    await storage.append(3, numbered(3, 7));
    expect(await restart()).toMatchObject({ chunks: older, start: 0, records: numbered(0, 7) });
  });
}
