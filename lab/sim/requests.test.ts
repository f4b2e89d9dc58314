import { describe, expect, test } from 'vitest';
import { Tokens } from '../../replica/core/causality/token.ts';
import { assign, at, Group, increment, read } from './group.testkit.ts';

const COUNT = [read(at('counters'))];
const ONCE = { idempotency: { key: 'key', fingerprint: 'one' } };

describe('a token', () => {
  test('is met or refused, never answered with stale data', () => {
    const group = new Group(2);
    const [a, b] = group.hosts;
    group.partition(b);
    const token = group.write(a, increment());
    expect(group.ask(b, COUNT, { token })).toMatchObject({ kind: 'behind' });
    group.heal();
    expect(group.ask(b, COUNT, { token })).toMatchObject({ results: ['1'] });
  });

  test.each(['nonsense', new Tokens('other').encode([])])('such as %s is refused', (token) => {
    const group = new Group(1);
    expect(group.ask(group.hosts[0], COUNT, { token })).toMatchObject({ kind: 'bad-token' });
  });

  test('has one size after a write, and stays under 1 KB with 200 writers', () => {
    const group = new Group(2);
    const [reader, visitor] = group.hosts;
    const sizes = new Set<number>();
    for (let n = 0; n < 200; n++) {
      visitor.kill(false);
      visitor.settings = { ...visitor.settings, name: `writer${n}` };
      visitor.start();
      sizes.add(group.write(visitor, increment()).length);
    }
    group.settle();
    expect(reader.replica.status().origins.live).toBeGreaterThan(190);
    const { token, results } = group.ask(reader, COUNT);
    expect([[...sizes], results]).toEqual([[28], ['200']]);
    expect(token.length).toBeLessThan(1024);
    expect(group.ask(visitor, COUNT, { token })).toMatchObject({ results: ['200'] });
  });
});

describe('an idempotency key', () => {
  test('is known in flight, after a restart, and wherever the write has arrived', () => {
    const group = new Group(2);
    const [a, b] = group.hosts;
    a.execute({ steps: [increment()], ...ONCE }, undefined, () => {});
    expect(group.ask(a, [increment()], ONCE)).toMatchObject({ replayed: true });
    a.kill(true);
    a.start();
    group.settle();
    for (const host of [a, b])
      expect(group.ask(host, [increment()], ONCE)).toMatchObject({ replayed: true });
    expect(
      group.ask(b, [increment(2)], { idempotency: { key: 'key', fingerprint: 'two' } }),
    ).toMatchObject({ kind: 'key-reused' });
    expect(group.values(at('counters'))).toEqual(['1']);
  });

  test('does not bind two replicas that have not heard from each other', () => {
    const group = new Group(2);
    group.partition(group.hosts[0]);
    for (const host of group.hosts) group.ask(host, [increment()], ONCE);
    group.heal();
    expect(group.values(at('counters'))).toEqual(['2']);
  });

  test('is forgotten after ten minutes', () => {
    const group = new Group(1);
    const replayed = [0, 590_000, 20_000].map((waitMs) => {
      group.run(waitMs);
      return group.ask(group.hosts[0], [increment()], ONCE).replayed;
    });
    expect(replayed).toEqual([false, true, false]);
  });
});

describe('a batch', () => {
  test('shows everywhere whole or not at all', () => {
    const group = new Group(3);
    const sums = new Set<number>();
    group.observers.push(({ replica }) => {
      const [from, to] = ['from', 'to'].map((key) =>
        Number(replica?.peek(at('counters', key)) ?? 0),
      );
      sums.add(from + to);
    });
    for (const host of group.hosts) group.write(host, increment(-5, 'from'), increment(5, 'to'));
    group.settle();
    expect([[...sums], group.values(at('counters', 'to'))]).toEqual([[0], ['15']]);
  });

  test('reads its own earlier steps, and writes nothing if one is refused', () => {
    const group = new Group(1);
    const [a] = group.hosts;
    expect(group.ask(a, [...COUNT, increment(), ...COUNT])).toMatchObject({
      results: [undefined, undefined, '1'],
    });
    expect(group.ask(a, [assign('k', 1), increment(Number.MAX_SAFE_INTEGER)])).toMatchObject({
      kind: 'out-of-range',
    });
    expect(group.ask(a, [assign('k', 1), assign('big', 'x'.repeat(9e6))])).toMatchObject({
      kind: 'too-large',
    });
    expect(group.values(at('registers'))).toEqual([undefined]);
  });
});

test("a counter's range check counts increments that still wait for the disk", () => {
  const group = new Group(1);
  group.hosts[0].execute({ steps: [increment(Number.MAX_SAFE_INTEGER)] }, undefined, () => {});
  expect(group.ask(group.hosts[0], [increment()])).toMatchObject({ kind: 'out-of-range' });
});
