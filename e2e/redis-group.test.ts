import { describe, expect, it, onTestFinished } from 'vitest';
import { realRedis, startRedis } from './kit/redis.ts';
import { converge, startTogether, TestGroup } from './kit/replicas.ts';
import { requires } from './kit/requires.ts';

describe.runIf(requires(realRedis))('a group on Redis storage', () => {
  it('needs no directory, warns of a forgetful Redis, and survives kill -9', async () => {
    const redis = await startRedis();
    onTestFinished(() => redis.stop());
    const replicas = await new TestGroup({
      flags: { storage: 'redis', 'data-dir': undefined },
      env: { CAUSEWAY_REDIS_URL: redis.url },
    }).start('a', 'b');
    for (const replica of replicas) await replica.write('POST', 'counters/n', { increment: 1 });
    await Promise.all(replicas.map((replica) => replica.kill()));

    await startTogether(replicas);
    await converge(replicas, { 'counters/n': 2 });
    for (const replica of replicas) {
      expect(replica.logs).toContainEqual(
        expect.objectContaining({ level: 'warn', msg: expect.stringContaining('appendonly') }),
      );
      expect((await replica.stop()).code).toBe(0);
    }
  });
});
