import { once } from 'node:events';
import { request } from 'node:http';
import { buffer, json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { BACKUP_PATH, RESTORE_PATH } from '../../crds/backup-format.ts';
import { B, problemOf, serve, serveGroup } from './api.testkit.ts';
import { backupRoutes } from './backup-routes.ts';

const PATIENCE = { timeout: 30_000 };
const opened = async (node) => (await once(request(node.url + BACKUP_PATH).end(), 'response'))[0];
const valueAt = async (node, path) => (await node.call('GET', B + path)).json.value;

async function smallBackup() {
  const source = await serve();
  await source.call('POST', `${B}/counters/c`, { increment: 5 });
  return buffer(await opened(source));
}

test('a backup is the state at its start, however slowly it is read', async () => {
  const source = await serve();
  const value = 'x'.repeat(1_000_000);
  for (let key = 10; key < 30; key++) await source.call('PUT', `${B}/registers/${key}`, { value });
  const [paused, abandoned] = [await opened(source), await opened(source)];
  expect(problemOf(await source.call('GET', BACKUP_PATH))).toEqual([429, 'overloaded']);
  abandoned.destroy();
  await vi.waitFor(
    async () => expect((await source.call('HEAD', BACKUP_PATH)).status).toBe(200),
    PATIENCE,
  );
  await source.call('PUT', `${B}/registers/29`, { value: 'later' });

  const target = await serve();
  expect((await target.call('POST', RESTORE_PATH, await buffer(paused))).json).toEqual({
    entries: 20,
  });
  expect(await valueAt(target, '/registers/29')).toHaveLength(value.length);
});

test('a restore reaches every replica, needs merge the second time, and counts once', async () => {
  const backup = await smallBackup();
  const [first, second] = (await serveGroup(2)).nodes;
  expect((await first.call('POST', RESTORE_PATH, backup)).status).toBe(200);
  await vi.waitFor(async () => expect(await valueAt(second, '/counters/c')).toBe(5), PATIENCE);
  await second.call('POST', `${B}/counters/c`, { increment: 1 });
  expect(problemOf(await second.call('POST', RESTORE_PATH, backup))).toEqual([409, 'not-empty']);
  expect((await second.call('POST', `${RESTORE_PATH}?merge=true`, backup)).status).toBe(200);
  expect(await valueAt(second, '/counters/c')).toBe(6);
});

test('a bad or abandoned restore changes nothing, and leaves room for the next', async () => {
  const backup = await smallBackup();
  const target = await serve();
  const wrongSum = Buffer.from(backup);
  wrongSum[wrongSum.length - 1] ^= 1;
  for (const body of [wrongSum, backup.subarray(0, -1), Buffer.alloc(3_000_000), '']) {
    expect(problemOf(await target.call('POST', RESTORE_PATH, body))).toEqual([400, 'bad-backup']);
  }
  const half = target.connect(`POST ${RESTORE_PATH} HTTP/1.1\r\nContent-Length: 999\r\n\r\nCAUSE`);
  const attempt = async (body) => (await target.call('POST', RESTORE_PATH, body)).status;
  await vi.waitFor(async () => expect(await attempt('')).toBe(429), PATIENCE);
  half.destroy();
  expect(target.store.status().entries).toBe(0);
  await vi.waitFor(async () => expect(await attempt(backup)).toBe(200), PATIENCE);
});

test('a restore that cannot be saved is not reported as done', async () => {
  const restore = (done) => ({
    ok: true,
    feed: () => undefined,
    abandon: () => setImmediate(done, false),
  });
  const target = await serve({ routes: backupRoutes({ restore, status: () => ({ entries: 0 }) }) });
  const answer = await target.call('POST', RESTORE_PATH, await smallBackup());
  expect(problemOf(answer)).toEqual([503, 'outcome-unknown']);
});

test('a restore may take longer than other requests', async () => {
  const backup = await smallBackup();
  const target = await serve({ capacity: { requestTimeoutMs: 500 } });
  const upload = request(target.url + RESTORE_PATH, { method: 'POST' });
  const answered = once(upload, 'response');
  upload.write(backup.subarray(0, 30));
  await sleep(1000);
  upload.end(backup.subarray(30));
  expect(await json((await answered)[0])).toEqual({ entries: 1 });
});
