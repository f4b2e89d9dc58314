import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Writer } from '../../replica/core/codec/bytes.ts';
import { newOperation } from '../../replica/core/crdt/operation.ts';
import { encodeState } from '../../replica/core/state/chunks.ts';
import { State } from '../../replica/core/state/state.ts';
import { writeFrame } from '../../replica/core/wire/messages.ts';
import { assign, at, Group, read } from './group.testkit.ts';

const origin = 'AAAAAAAAAAAB';
const peer = { origin, name: 'odd', region: 'here', address: '10.9.9.9:7000' };
const frame = (message) => {
  const writer = new Writer();
  writeFrame(writer, message);
  return writer.finish();
};
const HELLO = Buffer.concat([
  Buffer.from('CWY\x01'),
  frame({
    kind: 'hello',
    group: 'sim',
    protocol: 'eco-sync-tree',
    peer,
    leader: { origin, beat: 0 },
    intent: 'urgent',
    holds: [],
  }),
]);
const operation = (sequence, effects) => newOperation({ origin, sequence }, 1, effects);
function stateFrames(sequence) {
  const state = new State();
  state.apply(operation(sequence, [{ kind: 'increment', path: 'cb\0k', amount: 1n }]), 0);
  return Buffer.concat(
    [...encodeState(state, 0, 0)].map((bytes) => frame({ kind: 'state', bytes })),
  );
}

/** The checker is silenced: it would rightly object to operations that no replica made. */
function target() {
  const group = new Group(1, { logTtlMs: 1000 });
  const [host] = group.hosts;
  group.checker.record = () => {};
  const send = (...parts) => {
    const listener = host.replica.accept({ send() {}, close() {} });
    for (const part of parts) listener.data(part);
    group.run(110);
    listener.closed('done');
  };
  const expectService = () => {
    for (const value of [1, 2]) {
      expect(group.ask(host, [read(at('counters'))]).ok).toBe(true);
      group.write(host, assign('mine', value));
      group.run(3000);
      host.kill(false);
      host.start();
      expect(host.replica.peek(at('registers', 'mine'))).toBe(String(value));
    }
  };
  return { group, send, expectService };
}

test('survives arbitrary and mutated bytes, before and after a handshake', () => {
  const { group, send, expectService } = target();
  const { dice } = group;
  const links = group.count('link-up');
  const transcript = new URL('../../replica/core/fixtures/v1/wire.json', import.meta.url);
  const valid = Object.values(JSON.parse(readFileSync(transcript, 'utf8')))
    .map((hex) => Buffer.from(hex, 'hex'))
    .concat(stateFrames(3), stateFrames(300));
  const noise = () =>
    Buffer.from(Array.from({ length: dice.integer(1, 60) }, () => dice.integer(0, 255)));
  const mutated = (bytes) => {
    const copy = Buffer.from(bytes);
    for (let n = dice.integer(0, 2); n > 0; n--)
      copy[dice.integer(0, copy.length - 1)] = dice.pick([0, 1, 127, 255, dice.integer(0, 255)]);
    return copy;
  };
  for (let round = 0; round < 500; round++) {
    send(
      dice.pick([
        noise(),
        mutated(HELLO),
        Buffer.concat([HELLO.subarray(0, 4), mutated(dice.pick(valid))]),
      ]),
    );
    send(HELLO, ...dice.some(valid, 5).map(mutated), noise());
  }
  expect(links()).toBeGreaterThanOrEqual(500);
  expectService();
});

test('survives a state whose sequences do not fit a token', () => {
  const { send, expectService } = target();
  send(HELLO, stateFrames(2 ** 50));
  expectService();
});

test('restarts after increments too large for a client to have made', () => {
  const { send, expectService } = target();
  const huge = { kind: 'increment', path: 'cb\0k', amount: 2n ** 138n };
  send(HELLO, frame({ kind: 'operation', bytes: operation(1, [huge, huge, huge]).bytes }));
  expectService();
});
