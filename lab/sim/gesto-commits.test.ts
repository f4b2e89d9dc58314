import { describe, expect, it } from 'vitest';
import { Edge } from './gesto.testkit.ts';
import { get, put, register, replicaOf } from './group.testkit.ts';

const shown = (host, key) => replicaOf(host).peek(register('a', key));

/** Every link takes 5 ms, so a write that waits for nothing shows within about 20. */
function region() {
  const edge = new Edge();
  const gateway = edge.place('east');
  const [writer, holder, other] = [['a'], ['a', 'b'], ['b']].map((it) => edge.place('east', ...it));
  edge.ready();
  const count = (where, type, kind?) => {
    let seen = 0;
    edge.observers.push((host, event) => {
      if (host === where && event.type === type && event.kind === kind) seen++;
    });
    return () => seen;
  };
  /** Writes from now on. */
  const load = (durationMs, everyMs = 1) => {
    for (let atMs = 0; atMs < durationMs; atMs += everyMs) {
      const steps = [put('a', 1, `load${atMs}`)];
      edge.scheduler.after(atMs, () => writer.execute({ steps }, undefined, () => {}));
    }
  };
  const timeOf = (action) => {
    const startMs = edge.scheduler.nowMs;
    action();
    return edge.scheduler.nowMs - startMs;
  };
  const visibilityMs = (key) =>
    timeOf(() => {
      edge.write(writer, put('a', 1, key));
      edge.scheduler.runUntil(() => shown(holder, key) === '1', 1000, 1);
    });
  const moveMs = (to) => {
    const token = edge.write(writer, put('a', 1, 'moved'));
    return timeOf(() => expect(edge.ask(to, [get('b')], { token })).toMatchObject({ ok: true }));
  };
  return { edge, gateway, writer, holder, other, count, load, visibilityMs, moveMs };
}

describe('commits', { timeout: 30_000 }, () => {
  it('gather the writes of a heavy load, which share a few syncs', () => {
    const { edge, gateway, holder, count, load, visibilityMs } = region();
    load(1300);
    edge.run(600);
    const counts = [count(gateway, 'issued'), count(gateway, 'log-synced')];
    const holderSyncs = count(holder, 'log-synced');
    edge.run(500);
    for (const counted of counts) expect(counted()).toBeLessThan(15);
    expect(holderSyncs()).toBeLessThanOrEqual(5);
    for (const key of ['x', 'y', 'z']) expect(visibilityMs(key)).toBeLessThan(65);
  });

  it('gather the writes of a load that is heavy only for a small machine', () => {
    const { edge, gateway, count, load } = region();
    load(2000, 3);
    edge.run(1000);
    const markers = count(gateway, 'issued');
    edge.run(1000);
    expect(markers()).toBeLessThan(35);
  });

  it('are prompt before a load, and again after it', () => {
    const { edge, load, visibilityMs } = region();
    expect(visibilityMs('before')).toBeLessThan(20);
    load(500);
    edge.run(2000);
    for (const key of ['x', 'y', 'z']) expect(visibilityMs(key)).toBeLessThan(20);
  });

  it('keep no moving client waiting under load, even where its bucket is not held', () => {
    const { edge, holder, other, load, moveMs } = region();
    load(1100);
    edge.run(600);
    for (let round = 0; round < 10; round++) {
      for (const to of [holder, other]) expect(moveMs(to)).toBeLessThan(20);
    }
  });

  it('are not asked for by each client that comes from a sibling', () => {
    const { holder, count, moveMs } = region();
    const questions = count(holder, 'sent', 'confirm');
    for (let round = 0; round < 10; round++) moveMs(holder);
    expect(questions()).toBe(1);
  });

  it('are not made again for a client whose write has been published', () => {
    const { edge, gateway, writer, other, count } = region();
    const [markers, questions] = [count(gateway, 'issued'), count(other, 'sent', 'confirm')];
    const token = edge.write(writer, put('a', 1));
    edge.run(6);
    expect(edge.ask(other, [get('b')], { token })).toMatchObject({ ok: true });
    edge.run(500);
    expect([questions(), markers()]).toEqual([1, 1]);
  });
});

describe("a commit in a cloudlet's log", () => {
  function applied() {
    const { edge, holder, visibilityMs } = region();
    visibilityMs('k');
    const restartAlone = () => {
      edge.partition(holder);
      holder.kill(true);
      holder.start();
      edge.run(100);
    };
    return { edge, holder, restartAlone };
  }

  it('is durable within 200 ms and a sync', () => {
    const { edge, holder, restartAlone } = applied();
    edge.run(205);
    restartAlone();
    expect(shown(holder, 'k')).toBe('1');
  });

  it('is durable before a later write there is acknowledged', () => {
    const { edge, holder, restartAlone } = applied();
    edge.write(holder, put('b', 2));
    restartAlone();
    expect(shown(holder, 'k')).toBe('1');
  });

  it('is fetched again after a crash, before a token that covers it is met', () => {
    const { edge, holder, restartAlone } = applied();
    const { token } = edge.ask(holder, [get('a')]);
    restartAlone();
    expect(edge.ask(holder, [get('a')], { token })).toMatchObject({ kind: 'behind' });
    edge.heal();
    expect(edge.ask(holder, [get('a')], { token })).toMatchObject({ results: ['1'] });
  });
});
