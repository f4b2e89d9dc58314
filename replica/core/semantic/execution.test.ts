import fc from 'fast-check';
import { expect, test } from 'vitest';
import { newOperation } from '../crdt/operation.ts';
import { encodeState } from '../state/chunks.ts';
import { Merge } from '../state/merge.ts';
import { State } from '../state/state.ts';
import { findExecuted } from './executed.ts';

const ORIGINS = ['A', 'B', 'C'].map((letter) => letter.repeat(12));
const invoke = (needs) => ({ kind: 'invoke', operation: 'op', parameters: [], needs, cut: 0 });
const nameOf = ({ origin, sequence }) => origin + sequence;
const executedIn = ({ objects }) =>
  findExecuted(objects, { operation: 'op', parameters: [], limit: Infinity }).map(({ dot }) =>
    nameOf(dot),
  );

function merged(mine, theirs) {
  const merge = new Merge(mine);
  for (const chunk of encodeState(theirs.clone(), 0, 0)) merge.feed(chunk, 0);
  return merge.result;
}

test('a chain of 20,000 held invocations is released without recursion', () => {
  const [a, b] = ORIGINS;
  const state = new State();
  for (let sequence = 1; sequence <= 20_000; sequence++) {
    const need = sequence === 1 ? { origin: a, sequence } : { origin: b, sequence: sequence - 1 };
    state.apply(newOperation({ origin: b, sequence }, sequence, [invoke([need])]), 0);
  }
  expect(state.execution.held).toBe(20_000);
  const executed = state.apply(newOperation({ origin: a, sequence: 1 }, 0, [invoke([])]), 0);
  expect([executed.length, state.execution.held]).toEqual([20_001, 0]);
});

/** Each operation depends on some earlier ones: singly, or on all of their origins up to them. */
function historyOf(steps) {
  const history = [];
  for (const [author, isCut, picks] of steps) {
    const origin = ORIGINS[author];
    const sequence = history.filter((it) => it.origin === origin).length + 1;
    const dots = history.length > 0 ? picks.map((pick) => history[pick % history.length]) : [];
    const effect = isCut ? { kind: 'cut', needs: [], through: dots } : invoke(dots);
    history.push(newOperation({ origin, sequence }, history.length, [effect]));
  }
  return history;
}

function oracle(history, received) {
  const done = new Set();
  for (const operation of history.filter(received)) {
    const [{ needs, through = [] }] = operation.effects;
    const below = history.filter((it) =>
      through.some((dot) => dot.origin === it.origin && dot.sequence >= it.sequence),
    );
    if ([...needs, ...below].every((it) => done.has(it))) done.add(operation);
  }
  return [...done].filter(({ effects }) => effects[0].kind === 'invoke').map(nameOf);
}

test('what is executed depends only on what was received, however it came', () => {
  const step = fc.tuple(fc.nat(2), fc.boolean(), fc.array(fc.nat(50), { maxLength: 2 }));
  const prefixes = fc.tuple(fc.nat(8), fc.nat(8), fc.nat(8));
  const property = fc.property(
    fc.array(step, { minLength: 10, maxLength: 24 }),
    prefixes,
    prefixes,
    (steps, ...sides) => {
      const history = historyOf(steps);
      const within = (side) => (it) => it.sequence <= side[ORIGINS.indexOf(it.origin)];
      const byOrigin = history.toSorted((a, b) => b.origin.localeCompare(a.origin));
      const [mine, theirs] = sides.map((side) => {
        const state = new State();
        for (const operation of byOrigin.filter(within(side))) state.apply(operation, 0);
        expect(executedIn(state)).toEqual(oracle(history, within(side)));
        return state;
      });
      const both = merged(mine, theirs);
      expect(executedIn(both)).toEqual(
        oracle(history, (it) => sides.some((side) => within(side)(it))),
      );
      expect([...merged(theirs, mine).objects.entries()]).toEqual([...both.objects.entries()]);
      for (const operation of byOrigin)
        if (!both.vector.covers(operation)) both.apply(operation, 0);
      expect([executedIn(both), both.execution.held]).toEqual([oracle(history, () => true), 0]);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});
