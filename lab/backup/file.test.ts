import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { BadBackup, decodeBackup } from '../../crds/backup-format.ts';
import { scratchDirectory } from '../../e2e/kit/command.ts';
import { saveBackup, verifyBackup } from './file.ts';

const BACKUP = readFileSync(join(import.meta.dirname, 'fixtures/version-1.backup'));
const arriving = (...parts) => Readable.from(parts);

test('every truncation and every changed byte is noticed before the last chunk', async () => {
  const whole = [];
  await decodeBackup(arriving(...[...BACKUP].map((it) => Buffer.of(it))), (it) => whole.push(it));
  for (let at = 0; at < BACKUP.length; at++) {
    const changed = Buffer.from(BACKUP);
    changed[at] ^= 4;
    for (const bytes of [changed, BACKUP.subarray(0, at)]) {
      const taken = [];
      const outcome = await decodeBackup(arriving(bytes), (it) => taken.push(it)).catch((it) => it);
      expect(outcome).toBeInstanceOf(BadBackup);
      expect(taken.length).toBeLessThan(whole.length);
    }
  }
});

test.each([
  ['', 'is not a Causeway backup'],
  ['CAUSEWAY BACKUP 2\nanything', 'has format 2, which needs a newer release of Causeway'],
  [BACKUP.subarray(0, 200), 'is truncated or damaged: it ends too soon'],
  [Buffer.concat([BACKUP, BACKUP]), 'is damaged: bytes follow its end'],
])('a bad file is one clear line (%#)', async (bytes, cause) => {
  const path = join(scratchDirectory(), 'file');
  writeFileSync(path, bytes);
  await expect(verifyBackup(path)).rejects.toThrow(`${path} ${cause}`);
});

test('a backup that is cut short leaves the older file, and nothing else', async () => {
  const directory = scratchDirectory();
  const path = join(directory, 'file');
  await saveBackup(arriving(BACKUP), path);
  expect(statSync(path).mode & 0o777).toBe(0o600);
  await expect(saveBackup(arriving(BACKUP.subarray(0, -1)), path)).rejects.toThrow('truncated');
  expect(readFileSync(path)).toEqual(BACKUP);
  expect(readdirSync(directory)).toEqual(['file']);
});
