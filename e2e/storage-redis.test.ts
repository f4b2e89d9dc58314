import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { StorageLostError } from '../replica/core/ports.ts';
import { numbered, start, storageContract } from '../replica/storage/contract.testkit.ts';
import { openRedisStorage, type RedisStorageOptions } from '../replica/storage/redis/index.ts';
import type { Storage } from '../replica/storage/storage.ts';
import { RedisLink } from './kit/redis-link.ts';
import { realRedis, startRedis, type TestRedis } from './kit/redis.ts';
import { requires } from './kit/requires.ts';

const CHUNKS = numbered(900, 903);
const key = (name: string) => `causeway:{shop:a}:${name}`;
const eventually = <T>(attempt: () => T | Promise<T>) => vi.waitFor(attempt, { timeout: 30_000 });

let redis: TestRedis;
let warnings: string[];

async function open(options: Partial<RedisStorageOptions> = {}) {
  const warn = (message: string) => void warnings.push(message);
  const storage = await openRedisStorage({
    url: redis.url,
    group: 'shop',
    name: 'a',
    warn,
    ...options,
  });
  onTestFinished(() => storage.close());
  return storage;
}

async function another(...settings: string[]) {
  const server = await startRedis(...settings);
  onTestFinished(() => server.stop());
  return server;
}

async function linked() {
  const link = new RedisLink(redis);
  onTestFinished(() => link.close());
  return { link, url: await link.listen() };
}

/** Records 0 to 9, in appends of two, and a snapshot at 4. */
async function filled(options: Partial<RedisStorageOptions> = {}) {
  const { storage } = await start(() => open(options));
  for (let end = 0; end < 10; end += 2) await storage.append(end, numbered(end, end + 2));
  await storage.saveSnapshot(4, CHUNKS);
  return storage;
}

/** Gives a way back to this moment, like a restart from a stale dump. */
async function checkpoint() {
  const keys = await redis.admin.keys('*');
  const dumps = await Promise.all(keys.map((name) => redis.admin.dumpBuffer(name)));
  return async () => {
    await redis.admin.flushall();
    for (const [i, name] of keys.entries()) await redis.admin.restore(name, 0, dumps[i]!);
  };
}

describe.runIf(requires(realRedis))('Redis storage', () => {
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis?.stop());
  beforeEach(async () => {
    warnings = [];
    await redis.admin.flushall();
  });

  describe('the storage contract', () => storageContract(() => open));

  describe('an append whose answer is lost', () => {
    it.each(['cut-on-answer', 'drop-answers'] as const)('is stored once (%s)', async (fault) => {
      const { link, url } = await linked();
      const storage = await eventually(() => {
        return redis.admin.flushall().then(() => filled({ url, timeoutMs: 1000 }));
      });
      link.fault = fault;
      await expect(storage.append(10, numbered(10, 12))).rejects.toThrow('cannot use Redis at');
      await eventually(async () => expect(await redis.admin.hget(key('meta'), 'end')).toBe('12'));
      link.fault = 'none';
      await eventually(() => storage.append(10, numbered(10, 15)));
      expect(await start(open)).toMatchObject({ damage: [], records: numbered(0, 15) });
    });
  });

  describe('a second process under the same name', () => {
    it('starts at once, and fences out the first for good', async () => {
      const first = await filled();
      const second = await start(open);
      const line = 'another process with the same group and name has taken over';
      await expect(first.append(10, numbered(50, 51))).rejects.toThrow(line);
      await second.storage.append(10, numbered(10, 11));
      expect(await start(open)).toMatchObject({ chunks: CHUNKS, records: numbered(0, 11) });
      await redis.admin.flushall();
      await expect(first.saveSnapshot(10, [])).rejects.toThrow(line);
      expect(warnings.filter((warning) => warning.includes(line))).toHaveLength(1);
    });

    it('wins even if Redis is emptied before the first has noticed it', async () => {
      const first = await filled();
      const { storage: second } = await start(open);
      await redis.admin.flushall();
      await first.saveSnapshot(10, []);
      await second.saveSnapshot(10, CHUNKS);
      await expect(first.append(10, numbered(10, 11))).rejects.toThrow('taken over');
      await second.append(10, numbered(10, 11));
    });

    it('is not what similar names are', async () => {
      const names = [
        ['a:b', 'c'],
        ['a', 'b:c'],
        ['a', 'b%003ac'],
        ['*}\r\n', '\ud800'],
        ['*}\r\n', '\ud801'],
      ];
      const stores = [];
      for (const [group, name] of names) stores.push(await start(() => open({ group, name })));
      for (const { storage } of stores) await storage.append(0, numbered(0, 1));
      const logs = await redis.admin.keys('*:log');
      expect(logs).toHaveLength(names.length);
      for (const log of logs) expect(log).toMatch(/^causeway:\{[\w%]+:[\w%]+\}:log$/);
    });
  });

  describe('data lost under a running replica', () => {
    async function expectRefill(storage: Storage, end: number, url = redis.url) {
      const append = () => storage.append(end, numbered(end, end + 2));
      await eventually(() => expect(append()).rejects.toThrow(StorageLostError));
      await expect(append()).rejects.toThrow(StorageLostError);
      await storage.saveSnapshot(end, numbered(700, 702));
      await append();
      const found = await start(() => open({ url }));
      expect(found).toMatchObject({ damage: [], chunks: numbered(700, 702), end: end + 2 });
      expect(found.records).toEqual(numbered(found.start!, end + 2));
    }

    it.each(['meta', 'log', 'snapshot'])('is noticed and refilled: the %s key', async (name) => {
      const storage = await filled();
      await redis.admin.del(key(name));
      await expectRefill(storage, 10);
    });

    it('is noticed and refilled: a restart without persistence', async () => {
      const { link, url } = await linked();
      const storage = await filled({ url });
      link.switchTo(await another());
      await expectRefill(storage, 10, url);
    });

    it.each([
      ['the tail of the log', (storage: Storage) => storage.append(10, numbered(10, 12)), 12],
      ['the last snapshot', (storage: Storage) => storage.saveSnapshot(4, []), 10],
    ])('is noticed and refilled: %s', async (_, change, end) => {
      const storage = await filled();
      const rollBack = await checkpoint();
      await change(storage);
      await rollBack();
      await expectRefill(storage, end);
    });

    it("is noticed and refilled: a return to the last process's time", async () => {
      await filled();
      const rollBack = await checkpoint();
      const { storage } = await start(open);
      await rollBack();
      await expectRefill(storage, 10);
    });

    it('never leaves half a snapshot', async () => {
      const storage = await filled();
      function* chunks() {
        for (let i = 0; i < 1_000_000; i++) yield Buffer.from('chunk');
      }
      const saving = storage.saveSnapshot(10, chunks());
      const failed = expect(saving).rejects.toThrow(StorageLostError);
      await eventually(async () => expect(await redis.admin.del(key('draft'))).toBe(1));
      await failed;
      expect(await start(open)).toMatchObject({ damage: [], chunks: CHUNKS });
    });
  });

  describe('damage found at start', () => {
    const spoil = (end: number) => async () => {
      await redis.admin.zremrangebyscore(key('log'), end, end);
      await redis.admin.zadd(key('log'), end, 'not a frame');
    };
    const remove = (name: string) => () => redis.admin.del(key(name));
    it.each([
      ['a frame after the snapshot', spoil(8), [0, 6], ['log']],
      ['a frame before the snapshot', spoil(2), [2, 10], ['log']],
      ['a hole', () => redis.admin.zremrangebyscore(key('log'), 8, 8), [0, 6], ['log']],
      ['a chunk', () => redis.admin.lset(key('snapshot'), 2, 'x'), [0, 0], ['log', 'snapshot']],
      ['a short snapshot', () => redis.admin.rpop(key('snapshot')), [0, 0], ['log', 'snapshot']],
      ['no snapshot', remove('snapshot'), [0, 0], ['log']],
      ['no log', remove('log'), [4, 4], []],
      ['no meta key', remove('meta'), [0, 10], []],
    ])('is reported once and set aside: %s', async (_, harm, [from, to], aside) => {
      await filled();
      await harm();
      const found = await start(open);
      expect(found.damage).not.toEqual([]);
      expect(found).toMatchObject({
        chunks: to ? CHUNKS : [],
        records: numbered(from, to),
        end: to,
      });
      const keys = await redis.admin.keys(key('damaged:*'));
      expect(keys.map((name) => name.split(':').at(-1)).sort()).toEqual(aside);
      await found.storage.append(to, numbered(to, to + 1));
      expect(await start(open)).toMatchObject({ damage: [], records: numbered(from, to + 1) });
    });

    it('or by a read, which fails', async () => {
      const storage = await filled();
      await spoil(8)();
      await expect(storage.read(6, 1000)).rejects.toThrow(/record 6 .* is damaged/);
      expect(await storage.read(4, 1000)).toEqual(numbered(4, 6));
    });
  });

  it('starts and reads when Redis is full, and writes once it is not', async () => {
    await filled();
    onTestFinished(async () => void (await redis.admin.config('SET', 'maxmemory', '0')));
    await redis.admin.config('SET', 'maxmemory', '1');
    const { storage, records } = await start(open);
    expect(records).toEqual(numbered(0, 10));
    await expect(storage.append(10, numbered(10, 11))).rejects.toThrow('OOM');
    await expect(storage.saveSnapshot(10, CHUNKS)).rejects.toThrow('OOM');
    expect(await redis.admin.exists(key('draft'))).toBe(0);
    await redis.admin.config('SET', 'maxmemory', '0');
    await storage.append(10, numbered(10, 11));
  });

  describe('formats', () => {
    it('opens what format 1 stored', async () => {
      const fixture = new URL('../replica/storage/fixtures/redis-1.json', import.meta.url);
      const { meta, log, snapshot } = JSON.parse(readFileSync(fixture, 'utf8'));
      await redis.admin.hset(key('meta'), meta);
      for (const end in log) await redis.admin.zadd(key('log'), end, Buffer.from(log[end], 'hex'));
      for (const hex of snapshot) await redis.admin.rpush(key('snapshot'), Buffer.from(hex, 'hex'));
      const found = await start(open);
      expect(found).toMatchObject({ damage: [], chunks: CHUNKS, records: numbered(0, 10) });
    });

    it('refuses a newer one, untouched', async () => {
      await redis.admin.hset(key('meta'), 'format', 2);
      await expect(open()).rejects.toThrow('has storage format 2');
      expect(await redis.admin.hgetall(key('meta'))).toEqual({ format: '2' });
    });
  });

  describe('warnings', () => {
    const safe = ['--appendonly', 'yes', '--appendfsync', 'always'];
    const noConfig = ['--rename-command', 'CONFIG', ''];
    it.each([
      ['none when it is safe', safe, []],
      ['no persistence', [], ['when it restarts']],
      ['lax persistence', ['--appendonly', 'yes'], ['appendfsync everysec']],
      [
        'eviction, with CONFIG disabled',
        [...safe, ...noConfig, '--maxmemory-policy', 'allkeys-lru'],
        ['may evict', 'CONFIG is disabled'],
      ],
    ])('%s', async (_, settings, lines) => {
      await open({ url: (await another(...settings)).url });
      expect(warnings).toEqual(lines.map((line) => expect.stringContaining(line)));
    });
  });

  describe('connecting', () => {
    async function expectLine(options: Partial<RedisStorageOptions>, line: RegExp) {
      const error = await open(options).catch((cause) => cause);
      expect(error.message).toMatch(line);
      expect(error.message).not.toContain('\n');
      expect(inspect([error, warnings], { depth: null })).not.toContain('hunter2');
    }
    const withPassword = (url: string, password = 'hunter2') =>
      url.replace('//', `//:${password}@`);

    it('takes a percent-encoded password, and never prints a wrong one', async () => {
      const { url } = await another('--requirepass', 'p@ss/w#rd');
      const right = withPassword(url, encodeURIComponent('p@ss/w#rd'));
      expect((await start(() => open({ url: `${right}/3\n` }))).end).toBe(0);
      await expectLine({ url: withPassword(url) }, /^cannot use Redis at \S+: WRONGPASS/);
      await expectLine({ url }, /NOAUTH/);
    });

    it('never prints a password that Redis quotes back', async () => {
      const { url } = await another('--rename-command', 'AUTH', '');
      await expectLine({ url: withPassword(url, 'hunter2'.repeat(30)) }, /unknown command/);
    });

    it('does not fall back to database 0', () =>
      expectLine({ url: `${redis.url}/99` }, /DB index is out of range/));

    it('gives up on a Redis that is silent, or gone', async () => {
      const { link, url } = await linked();
      link.fault = 'drop-answers';
      await expectLine({ url, timeoutMs: 200 }, /^cannot use Redis at 127.0.0.1:\d+: /);
      link.close();
      await expectLine({ url: withPassword(url) }, /^cannot use Redis at \S+: .*ECONNREFUSED/);
    });
  });
});
