/** Every later release must open these bytes. */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Tokens } from './causality/token.ts';
import { decodeOperation } from './crdt/operation.ts';
import { A, B, EFFECTS, MESSAGES, TIME } from './formats.testkit.ts';
import { OBJECT_TYPES } from './requests.ts';
import { Recovery } from './state/recovery.ts';
import { Channel } from './wire/channel.ts';

const fixture = (name) =>
  JSON.parse(readFileSync(new URL(`fixtures/v1/${name}.json`, import.meta.url), 'utf8'));
const bytesOf = (hex) => Buffer.from(hex, 'hex');

function receive(stream) {
  const heard = [];
  const ports = { observe() {}, clock: { soon() {} } };
  const listener = { message: (message) => heard.push(message), closed: (why) => heard.push(why) };
  const channel = new Channel(ports, () => ({ send() {}, close() {} }), listener);
  for (const byte of stream) channel.data(Buffer.of(byte));
  return heard;
}

test.each(Object.keys(EFFECTS))('opens a version 1 record with a %s', (kind) => {
  const operation = decodeOperation(bytesOf(fixture('records')[kind]));
  expect(operation).toMatchObject({ origin: B, sequence: 2, time: TIME, effects: [EFFECTS[kind]] });
});

test('opens a version 1 snapshot', () => {
  const recovery = new Recovery(0);
  for (const chunk of fixture('snapshot')) recovery.snapshotChunk(bytesOf(chunk));
  const { state, snapshot } = recovery.finish(4, false);
  const values = OBJECT_TYPES.map((type) => state.objects.read({ bucket: 'b', type, key: 'k' }));
  expect(values).toEqual(['"é"', '[1,2]', '-7', '[1]', '{"f":null}']);
  expect([snapshot.position, state.time, state.caughtUp]).toEqual([4, TIME + 3, true]);
  expect([state.vector.get(A), state.vector.summary()]).toEqual([2, [{ origin: B, sequence: 2 }]]);
  expect(state.receipts.get('key')).toMatchObject({ fingerprint: 'print', expiresAtMs: 600_000 });
});

test('opens the version 1 snapshot and log of a partial multicast replica', () => {
  const { snapshot, first, records } = fixture('multicast');
  const recovery = new Recovery(0);
  for (const chunk of snapshot) recovery.snapshotChunk(bytesOf(chunk));
  records.forEach((record, index) => recovery.record(first + index, bytesOf(record)));
  const { state } = recovery.finish(first + records.length, false);
  const read = (key) => state.objects.read({ bucket: 'x', type: 'registers', key });
  expect(['early', 'own', 'foreign'].map(read)).toEqual(['1', '2', '3']);
  expect(state.part.buckets).toEqual(['x']);
  expect(state.vector.covers(state.part.marker)).toBe(true);
  expect([...state.authored.values()]).toEqual([2]);
});

test('opens a version 1 token', () => {
  expect(new Tokens('shop').decode(fixture('token'))).toEqual([
    { origin: A, sequence: 300 },
    { origin: B, sequence: 2 ** 40 },
  ]);
});

test('reads a version 1 transcript of every message, a byte at a time', () => {
  const stream = bytesOf('43575901' + Object.values(fixture('wire')).join(''));
  expect(receive(stream)).toMatchObject(
    Object.entries(MESSAGES).map(([kind, body]) => ({ kind, ...body })),
  );
});

test("skips a later release's kinds and appended fields, and refuses its wire version", () => {
  expect(receive(bytesOf('43575901' + '02ff00' + '030514ff'))).toEqual([
    { kind: 'credit', readBytes: 20 },
  ]);
  expect(receive(bytesOf('43575902'))).toEqual(['wire versions 2 and 1 do not go together']);
});
