import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Client, OutcomeUnknownError, UnavailableError } from '../client/index.ts';
import { eventually } from './kit/eventually.ts';
import { converge, startTogether, TestGroup, type TestReplica } from './kit/replicas.ts';

const ROUNDS = Number(process.env.CAUSEWAY_TEST_KILL_ROUNDS ?? 4);
const WRITERS = 6;

function clientOf(replicas: TestReplica[]) {
  const client = new Client({ replicas: replicas.map(({ url }) => url) });
  onTestFinished(() => client.close());
  return client;
}

/** Each write sets a new register and adds one to a counter, so a loss and a repeat both show. */
class Load {
  readonly acknowledged: string[] = [];
  readonly inDoubt: string[] = [];
  readonly faults: unknown[] = [];
  private running = true;
  private readonly writers: Promise<void>[];

  constructor(replicas: TestReplica[]) {
    this.writers = Array.from({ length: WRITERS }, (_, writer) => {
      const first = writer % replicas.length;
      return this.write(writer, clientOf([...replicas.slice(first), ...replicas.slice(0, first)]));
    });
    onTestFinished(() => void (this.running = false));
  }

  async progress(writes: number) {
    const goal = this.acknowledged.length + writes;
    await eventually(() => this.acknowledged.length >= goal, { intervalMs: 50 });
  }

  async stop() {
    this.running = false;
    await Promise.all(this.writers);
  }

  private async write(writer: number, client: Client) {
    for (let serial = 0; this.running; serial++) {
      const key = `${writer}-${serial}`;
      try {
        await client.batch([
          { action: 'write', bucket: 'test', type: 'registers', key, value: key },
          { action: 'write', bucket: 'test', type: 'counters', key: 'writes', increment: 1 },
        ]);
        this.acknowledged.push(key);
      } catch (error) {
        if (error instanceof OutcomeUnknownError) this.inDoubt.push(key);
        else if (!(error instanceof UnavailableError)) return void this.faults.push(error);
      }
    }
  }
}

async function keysAt(client: Client) {
  const keys = new Set<string>();
  for await (const key of client.bucket('test').keys('registers')) keys.add(key);
  return keys;
}

describe('kill -9', () => {
  const timeout = 60_000 + ROUNDS * 20_000;

  it(`loses no acknowledged write in ${ROUNDS} rounds under load`, { timeout }, async () => {
    // So short a TTL puts snapshots, collection and state transfers among what is interrupted.
    const replicas = await new TestGroup({ flags: { 'log-ttl': '1s' } }).start('a', 'b', 'c');
    const load = new Load(replicas);
    for (let round = 0; round < ROUNDS; round++) {
      await load.progress(100);
      await sleep((round * 137) % 500);
      // Every subset in turn, starting with the whole group.
      const subset = 7 - ((round * 3) % 7);
      const victims = replicas.filter((_, index) => subset & (1 << index));
      await Promise.all(victims.map((victim) => victim.kill()));
      await Promise.all(victims.map((victim) => victim.start(replicas)));
    }
    await load.progress(100);
    await load.stop();
    expect(load.faults).toEqual([]);

    for (const replica of replicas) {
      const client = clientOf([replica]);
      await eventually(async () => {
        const keys = await keysAt(client);
        expect(load.acknowledged.filter((key) => !keys.has(key))).toEqual([]);
        expect(keys.size).toBeLessThanOrEqual(load.acknowledged.length + load.inDoubt.length);
        expect(await replica.read('counters/writes')).toBe(keys.size);
      });
      expect(replica.logs.filter(({ level }) => level === 'error')).toEqual([]);
    }
    console.info(`${load.acknowledged.length} writes kept, ${load.inDoubt.length} in doubt`);
  });

  it('of every replica at once loses nothing, and the first one back serves alone', async () => {
    const replicas = await new TestGroup().start('a', 'b', 'c');
    await Promise.all(replicas.map((replica) => replica.put(replica.name, 'before')));
    await Promise.all(replicas.map((replica) => replica.kill()));

    const [a, b, c] = replicas;
    await c.start(replicas);
    await c.ready();
    expect(await c.read('registers/c')).toBe('before');
    await c.put('c', 'alone');
    await c.kill();

    await startTogether([a, b, c]);
    const expected = { 'registers/a': 'before', 'registers/b': 'before', 'registers/c': 'alone' };
    await converge(replicas, expected);
  });
});
