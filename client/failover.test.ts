import http from 'node:http';
import net from 'node:net';
import { describe, expect, it } from 'vitest';
import { serve, serveGroup } from '../replica/api/api.testkit.ts';
import { OutcomeUnknownError, UnavailableError } from './index.ts';
import { connect, listen, startRelay } from './relay.testkit.ts';

const counterAt = (urls, options) => connect(urls, options).bucket('b').counter('k');
const valuesAt = (nodes) => Promise.all(nodes.map(({ url }) => counterAt(url).get()));
const failure = (call) => call.catch((error) => error);
const silentAddress = () =>
  listen(net.createServer((socket) => socket.on('error', () => {}).resume()));

/** Replicas that cannot hear of each other, so a second copy of a write would show. */
async function apart() {
  const { nodes, cut } = await serveGroup(2);
  cut();
  return nodes;
}

describe('an increment that certainly was not written', () => {
  it('moves on from a replica that is down', async () => {
    const [a, b] = await apart();
    await a.api.close();
    await counterAt([a.url, b.url]).increment();
    expect(await valuesAt([b])).toEqual([1]);
  });

  it('moves on from a replica that is silent', async () => {
    const node = await serve();
    await counterAt([await silentAddress(), node.url], { attemptTimeoutMs: 1000 }).increment();
    expect(await valuesAt([node])).toEqual([1]);
  });

  it('moves on from a draining replica, even behind one address', async () => {
    const [a, b] = await apart();
    a.store.drain(undefined, () => {});
    await counterAt((await startRelay(a.url, b.url)).url).increment();
    expect(await valuesAt([a, b])).toEqual([undefined, 1]);
  });

  it('waits as long as Retry-After says, or gives up if that is too long', async () => {
    const node = await serve();
    node.store.drain(undefined, () => {});
    const error = await failure(counterAt(node.url).increment(1, { timeoutMs: 990 }));
    expect(error).toBeInstanceOf(UnavailableError);
    expect(node.measured.length).toBeLessThanOrEqual(1);
    const relay = await startRelay(node.url);
    relay.lose = () => Boolean(node.store.undrain());
    const startedMs = performance.now();
    await counterAt(relay.url).increment();
    expect(performance.now() - startedMs).toBeGreaterThanOrEqual(1000);
  });
});

describe('an increment whose answer is lost', () => {
  it('is retried at the same replica, and counts once', async () => {
    const [a, b] = await apart();
    const relay = await startRelay(a.url);
    relay.lose = () => relay.connections < 3;
    await counterAt([relay.url, b.url]).increment();
    expect(relay.connections).toBe(3);
    expect(await valuesAt([a, b])).toEqual([1, undefined]);
  });

  it('counts once behind a load balancer', async () => {
    const [a, b] = await apart();
    const relay = await startRelay(a.url, b.url, b.url);
    relay.lose = () => relay.connections === 1;
    await counterAt(relay.url).increment();
    expect(relay.connections).toBe(4);
    expect(await valuesAt([a, b])).toEqual([1, undefined]);
  });

  it('ends in doubt if its replica stays away, and can be settled later', async () => {
    const [a, b] = await apart();
    const relay = await startRelay(a.url);
    relay.lose = () => Boolean(relay.targets.splice(0, 1, b.url));
    const error = await failure(counterAt([relay.url, b.url]).increment(1, { timeoutMs: 3000 }));
    expect(error).toBeInstanceOf(OutcomeUnknownError);
    expect(error).toMatchObject({ replica: a.store.status().name, cause: { code: 'ECONNRESET' } });
    await counterAt(a.url).increment(1, { idempotencyKey: error.idempotencyKey });
    expect(await valuesAt([a, b])).toEqual([1, undefined]);
  });

  it('is not retried through a proxy that hides the replica', async () => {
    let requests = 0;
    const proxy = http.createServer((request, response) => {
      requests++;
      request.resume().on('end', () => response.writeHead(504).end('upstream timed out'));
    });
    const error = await failure(counterAt([await listen(proxy), (await serve()).url]).increment());
    expect(error).toBeInstanceOf(OutcomeUnknownError);
    expect([error.cause.status, requests]).toEqual([504, 1]);
  });

  it('stays in doubt when later attempts are plainly refused', async () => {
    const [a, b] = await apart();
    a.failDisk();
    const error = await failure(counterAt([a.url, b.url]).increment(1, { timeoutMs: 3000 }));
    expect(error).toBeInstanceOf(OutcomeUnknownError);
    expect(await valuesAt([b])).toEqual([undefined]);
  });
});

describe('other calls', () => {
  it('repeat a write elsewhere when its answer is lost', async () => {
    const [a, b] = await apart();
    const relay = await startRelay(a.url);
    relay.lose = () => true;
    await connect([relay.url, b.url]).bucket('b').register('k').set(1);
    expect(await connect(b.url).bucket('b').register('k').get()).toBe(1);
  });

  it('never call a write unwritten once it was sent', async () => {
    const register = connect(await silentAddress(), { timeoutMs: 1000 })
      .bucket('b')
      .register('k');
    const [write, read] = await Promise.all([register.set(1), register.get()].map(failure));
    expect([write.name, read.name]).toEqual(['OutcomeUnknownError', 'UnavailableError']);
  });

  it("reject with the signal's reason", async () => {
    const counter = counterAt(await silentAddress(), { attemptTimeoutMs: 600_000 });
    const error = await failure(
      counter.get({ signal: AbortSignal.timeout(50), timeoutMs: 600_000 }),
    );
    expect(error.name).toBe('TimeoutError');
  });
});
