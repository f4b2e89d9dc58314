import { expect, test } from 'vitest';
import { Checker } from './checker.ts';

const counter = { bucket: 'b', type: 'counters', key: 'k' };
const steps = [{ ...counter, action: 'increment', amount: 1 }];
const id = (name) => ({ origin: name[0], sequence: Number(name[1]) });
const claim = (names) => new Map(names.map((name) => [name[0], Number(name[1])]));
const start = (run, volume = run, ...shows) => ({
  type: 'started',
  run,
  volume,
  shows: claim(shows),
});
const apply = (run, name) => ({ type: 'applied', run, id: id(name) });
const merge = (run, ...shows) => ({ type: 'merged', run, shows: claim(shows) });
const write = (name, client?) => [
  { type: 'wrote', run: name[0], id: id(name), steps },
  apply(name[0], name),
  { type: 'served', run: name[0], volume: name[0], client, id: id(name), steps, results: [] },
];
const read = (run, value, client?) => ({
  type: 'served',
  run,
  volume: run,
  client,
  steps: [{ ...counter, action: 'read' }],
  results: [value],
});

function judge(history, finalValues?) {
  const checker = new Checker();
  for (const event of [start('a'), start('b'), start('c'), ...history.flat()])
    checker.record(event);
  if (finalValues)
    checker.finish(finalValues.map((value, n) => ({ run: 'abc'[n], read: () => value })));
  return [...new Set(checker.violations.map(({ kind }) => kind))];
}

const chain = [write('a1'), apply('b', 'a1'), write('b1')];
const spread = [...chain, apply('a', 'b1'), merge('c', 'a1', 'b1')];

test('accepts a causal history, and concurrent operations in any order', () => {
  expect(judge(spread, ['2', '2', '2'])).toEqual([]);
  expect(judge([write('a1'), write('b1'), apply('c', 'b1'), apply('c', 'a1')])).toEqual([]);
});

test.each([
  ['causal-order', 'an effect before its cause', [...chain, apply('c', 'b1')]],
  ['causal-order', 'a merge without its past', [...chain, merge('c', 'b1')]],
  ['gap', 'a skipped operation', [write('a1'), write('a2'), apply('b', 'a2')]],
  ['duplicate', 'a second delivery', [...chain, apply('b', 'a1')]],
  ['duplicate', 'a reused sequence', [write('a1'), write('a1')[0]]],
  ['unknown-operation', 'an invented operation', [apply('b', 'a1')]],
  ['lost-write', 'a restart without an acknowledged write', [write('a1'), start('d', 'a')]],
  ['lost-write', 'a merge that drops a write', [write('a1'), write('b1'), merge('b', 'a1')]],
  [
    'stale-session',
    'a client that misses its own write',
    [write('a1', 'x'), read('b', undefined, 'x')],
  ],
  [
    'stale-session',
    'a read that goes back',
    [write('a1'), read('a', '1', 'x'), read('b', undefined, 'x')],
  ],
  ['wrong-value', 'a wrong read', [write('a1'), read('a', '2')]],
  ['wrong-value', 'agreement on a wrong value', spread, ['1', '1', '1']],
  ['divergence', 'differing values', spread, ['2', '2', '1']],
  ['divergence', 'an operation that never arrives', chain, ['2', '2', '2']],
])('reports %s for %s', (kind, _what, history, finalValues = undefined) => {
  expect(judge(history, finalValues)).toEqual([kind]);
});
