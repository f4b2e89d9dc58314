import fc from 'fast-check';
import { expect, test } from 'vitest';
import { newOperation } from '../crdt/operation.ts';
import { prepare } from '../crdt/writes.ts';
import { OBJECT_TYPES } from '../requests.ts';
import { encodeState } from './chunks.ts';
import { Merge } from './merge.ts';
import { State } from './state.ts';

const ORIGINS = ['AAAAAAAAAAAA', 'BBBBBBBBBBBB', 'CCCCCCCCCCCC'];
const at = (type) => ({ bucket: 'b', type, key: 'k' });
const move = fc.record({
  who: fc.nat(2),
  what: fc.constantFrom('write', 'write', 'write', 'delete', 'hear', 'hear', 'retire'),
  type: fc.constantFrom(...OBJECT_TYPES, 'counters'),
  n: fc.nat(2),
});

function writeOf({ what, type, n }, value) {
  const [member, remove] = [String(n), [String((n + 1) % 3)]];
  if (what === 'delete') return { ...at(type), action: 'delete' };
  if (type === 'counters') return { ...at(type), action: 'increment', amount: Number(value) - 5 };
  if (type === 'sets') return { ...at(type), action: 'edit-set', add: [member], remove };
  if (type === 'maps') return { ...at(type), action: 'edit-map', set: [[member, value]], remove };
  return { ...at(type), action: 'assign', value };
}

/** Three replicas that write, and now and then hear all of another's operations. */
function play(moves) {
  const states = ORIGINS.map(() => new State());
  const log = [];
  const replay = (state, holds) => {
    for (const operation of log)
      if (holds(operation) && !state.vector.covers(operation)) state.apply(operation, 0);
    return state;
  };
  moves.forEach((move, index) => {
    const [state, origin] = [states[move.who], ORIGINS[move.who]];
    if (move.what === 'hear') return replay(state, (dot) => states[move.n].vector.covers(dot));
    const effects =
      move.what === 'retire'
        ? [{ kind: 'retire', last: state.vector.summary() }]
        : prepare(writeOf(move, String(index)), state.objects, origin);
    log.push(
      newOperation({ origin, sequence: state.vector.get(origin) + 1 }, state.time + 1, effects),
    );
    state.apply(log.at(-1), 0);
  });
  return { states, replay };
}

function merged(mine, theirs) {
  const merge = new Merge(mine);
  for (const chunk of encodeState(theirs, 0, 0)) merge.feed(chunk, 0);
  return merge.result;
}

const view = ({ objects, vector }) => [
  objects.size,
  vector.toMap(),
  OBJECT_TYPES.map((type) => objects.read(at(type))),
];
const always = (check) =>
  fc.assert(
    fc.property(fc.array(move, { minLength: 10, maxLength: 60, size: 'max' }), (moves) =>
      check(play(moves)),
    ),
    { seed: 1, numRuns: 150 },
  );

test('merging is commutative, associative and idempotent', () => {
  always(({ states: [a, b, c] }) => {
    expect(view(merged(a, b))).toEqual(view(merged(b, a)));
    expect(view(merged(merged(a, b), c))).toEqual(view(merged(a, merged(b, c))));
    expect(view(merged(a, a))).toEqual(view(a));
  });
});

test('merging equals applying the operations of both sides', () => {
  always(({ states: [a, b], replay }) => {
    const applied = replay(new State(), (dot) => a.vector.covers(dot) || b.vector.covers(dot));
    expect(view(merged(a, b))).toEqual(view(applied));
  });
});

test('a clone and its original do not see each other change', () => {
  always(({ states: [a, b], replay }) => {
    const [before, kept] = [view(a), a.clone()];
    merged(a, b);
    replay(a.clone(), () => true);
    expect(view(a)).toEqual(before);
    replay(a, () => true);
    expect(view(kept)).toEqual(before);
  });
});

test('expanding a summary never overstates, and its author recovers all of it', () => {
  always(({ states: [a, b] }) => {
    const summary = b.vector.summary();
    for (const [origin, sequence] of a.vector.expand(summary))
      expect(sequence).toBeLessThanOrEqual(b.vector.get(origin));
    expect(b.vector.expand(summary)).toEqual(b.vector.toMap());
  });
});
