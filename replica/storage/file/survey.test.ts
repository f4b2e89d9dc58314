import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { expectBuffers, numbered, readAll, start } from '../contract.testkit.ts';
import { encodeFrames } from '../frames.ts';
import { copyOf, edit, filesUnder, flip, newDirectory, opener } from './directory.testkit.ts';
import { segmentName } from './segment.ts';

const CHUNKS = numbered(900, 903);
const HEADER_BYTES = 28;
const FRAME_BYTES = 32 + 2 * (4 + 24);
const inFrame = (index: number) => HEADER_BYTES + index * FRAME_BYTES + 40;

/** Records 0 to 29, in appends of two and segments of ten, as kill -9 or a clean stop left them. */
async function filled(options: { snapshotAt?: number; closed?: boolean } = {}) {
  const directory = newDirectory();
  const { storage } = await start(opener(directory, { segmentBytes: 5 * FRAME_BYTES }));
  for (let end = 0; end < 30; end += 2) {
    await storage.append(end, numbered(end, end + 2));
    if (end === 20 && options.snapshotAt) await storage.saveSnapshot(options.snapshotAt, CHUNKS);
  }
  if (options.closed) await storage.close();
  return copyOf(directory);
}

/** Recovers, then shows that the store takes appends and that its next start finds no damage. */
async function recoverAndGoOn(directory: string) {
  const { storage, ...found } = await start(opener(directory));
  const first = found.start ?? found.end;
  expectBuffers(await readAll(storage, first, found.end), found.records);
  await storage.append(found.end, [Buffer.from('next')]);
  await storage.close();
  const again = await start(opener(directory));
  await again.storage.close();
  expect(again).toMatchObject({ damage: [], chunks: found.chunks, start: first });
  expectBuffers(again.records, [...found.records, Buffer.from('next')]);
  const folder = join(directory, 'damaged');
  return { ...found, aside: existsSync(folder) ? filesUnder(folder) : {} };
}

describe('a torn last write is recovered silently', () => {
  const tears: Record<string, (bytes: Buffer) => Buffer> = {
    'cut in its body': (bytes) => bytes.subarray(0, -3),
    'cut in its header': (bytes) => bytes.subarray(0, 10 - FRAME_BYTES),
    'filled with zeros': (bytes) => bytes.fill(0, bytes.length - FRAME_BYTES),
    'ending in zeros': (bytes) => bytes.fill(0, bytes.length - 5),
    'of garbage': (bytes) => bytes.fill('garbage', bytes.length - FRAME_BYTES),
  };
  it.each(Object.keys(tears))('%s', async (name) => {
    const directory = await filled();
    edit(join(directory, segmentName(20)), tears[name]!);
    const found = await recoverAndGoOn(directory);
    expect(found).toMatchObject({ damage: [], records: numbered(0, 28) });
  });

  it.each([
    [0, 1],
    [70_000, 67],
  ])('with the sector at %i of a large append missing, and later ones there', async (at, end) => {
    const original = newDirectory();
    const { storage } = await start(opener(original));
    await storage.append(0, numbered(0, 1, 1000));
    const offset = statSync(join(original, segmentName(0))).size + at;
    await storage.append(1, numbered(1, 300, 1000));
    const directory = copyOf(original);
    edit(join(directory, segmentName(0)), (bytes) => bytes.fill(0, offset, offset + 512));
    const found = await recoverAndGoOn(directory);
    expect(found.damage).toEqual([]);
    expectBuffers(found.records, numbered(0, end, 1000));
  });

  it('even if its record looks like a later frame', async () => {
    const original = newDirectory();
    const { storage } = await start(opener(original));
    await storage.append(0, numbered(0, 1));
    await storage.append(1, [encodeFrames(0, 7, numbered(7, 8)).bytes, ...numbered(2, 3)]);
    const directory = copyOf(original);
    edit(join(directory, segmentName(0)), (bytes) => bytes.subarray(0, -1));
    expect(await recoverAndGoOn(directory)).toMatchObject({ damage: [], end: 1 });
  });
});

describe('damage is reported, set aside, and never replayed past', () => {
  it('inside a segment: the records before it are kept', async () => {
    const directory = await filled();
    const damaged = edit(join(directory, segmentName(10)), flip(inFrame(2)));
    const later = readFileSync(join(directory, segmentName(20)));
    const { damage, records, aside } = await recoverAndGoOn(directory);
    expect(records).toEqual(numbered(0, 14));
    expect(damage).toEqual([
      expect.stringContaining(`${segmentName(20)} cannot be replayed`),
      expect.stringContaining(`${segmentName(10)} is damaged; kept records 10 to 13`),
    ]);
    expect(aside).toEqual({ [segmentName(10)]: damaged, [segmentName(20)]: later });
  });

  it.each([
    ['zeros before a later append', (b: Buffer) => b.fill(0, inFrame(2), inFrame(3) - 40), 24],
    ['an altered last append', flip(-2), 28],
  ])('in the last segment, after a crash: %s', async (_, change, end) => {
    const directory = await filled();
    edit(join(directory, segmentName(20)), change);
    expect(await recoverAndGoOn(directory)).toMatchObject({ end, damage: [expect.any(String)] });
  });

  it.each([
    [0, 4, 10],
    [10, 1, 14],
  ])('before the snapshot costs only old log (segment %i)', async (segment, frame, first) => {
    const directory = await filled({ snapshotAt: 16 });
    edit(join(directory, segmentName(segment)), flip(inFrame(frame)));
    const found = await recoverAndGoOn(directory);
    expect(found).toMatchObject({ chunks: CHUNKS, records: numbered(first, 30) });
    expect(Object.keys(found.aside)).toEqual([segmentName(segment)]);
  });

  it('in the snapshot takes the log with it', async () => {
    const directory = await filled({ snapshotAt: 20 });
    edit(join(directory, 'snapshot'), flip(-40));
    const files = filesUnder(directory);
    delete files.manifest;
    const found = await recoverAndGoOn(directory);
    expect(found).toMatchObject({ chunks: [], records: [], end: 0 });
    expect(found.aside).toEqual(files);
  });

  it.each([
    [segmentName(0), undefined, 0, 'records 0 to 9 are missing'],
    [segmentName(10), undefined, 10, 'records 10 to 19 are missing'],
    [segmentName(20), undefined, 20, 'records 20 to 21 are missing'],
    [segmentName(10), 20, 30, 'records 10 to 19 are missing'],
    ['snapshot', 20, 0, 'snapshot is missing'],
    ['manifest', 20, 30, 'manifest is missing'],
  ])('when %s is missing (snapshot at %s)', async (name, snapshotAt, end, line) => {
    const directory = await filled({ snapshotAt });
    rmSync(join(directory, name));
    const found = await recoverAndGoOn(directory);
    expect(found.end).toBe(end);
    expect(found.damage[0]).toContain(line);
  });

  it('when an older snapshot has been put back', async () => {
    const directory = await filled({ snapshotAt: 20 });
    const older = readFileSync(join(await filled({ snapshotAt: 10 }), 'snapshot'));
    writeFileSync(join(directory, 'snapshot'), older);
    expect((await recoverAndGoOn(directory)).damage.join()).toContain('older than the last');
  });

  it('whichever byte of a cleanly closed store is flipped or cut off', async () => {
    const original = await filled({ snapshotAt: 16, closed: true });
    const file = fc.constantFrom(...readdirSync(original).sort());
    const property = fc.asyncProperty(file, fc.nat(), fc.boolean(), async (name, n, cut) => {
      const directory = copyOf(original);
      const path = join(directory, name);
      const offset = n % statSync(path).size;
      const bytes = edit(path, cut ? (whole) => whole.subarray(0, offset) : flip(offset));
      const found = await recoverAndGoOn(directory);

      expect(found.damage).not.toEqual([]);
      if (!cut) expect(found.aside[name]).toEqual(bytes);
      expect(found.chunks).toEqual(name === 'snapshot' ? [] : CHUNKS);
      expect(found.records).toEqual(numbered(found.start ?? found.end, found.end));
      expect(found.start ?? 0).toBeLessThanOrEqual(16);
      if (name === 'snapshot') expect(found.end).toBe(0);
      else if (name === 'manifest' || name === segmentName(0)) expect(found.end).toBe(30);
      else {
        const frames = Math.max(0, Math.floor((offset - HEADER_BYTES) / FRAME_BYTES));
        expect(found.end).toBeGreaterThanOrEqual(Math.max(16, parseInt(name, 10) + 2 * frames));
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });
});
