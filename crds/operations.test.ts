import { expect, test } from 'vitest';
import { refusedChanges } from './changes.ts';
import { parseManifests, parseReplicaGroup } from './manifest.ts';
import { manifest } from './verdicts.testkit.ts';

const specOf = (...operations) =>
  parseReplicaGroup(manifest({ protocol: 'semantic', operations })).spec;
const op = (name, ...needed) => ({ name, needs: needed.map((operation) => ({ operation })) });

test.each([
  ['a needs c needs b needs a', [op('a', 'c'), op('b', 'a'), op('c', 'b')]],
  ['move b before a', [op('a', 'b'), op('b')]],
  ['a needs x', [op('a', 'x')]],
  ['b conflicts with a', [op('a'), { name: 'b', conflicts: ['a'] }]],
])('a refusal gives its reason: %s', (reason, operations) => {
  expect(() => specOf(...operations)).toThrow(`(${reason})`);
});

test('operations can be added, but not changed or removed', () => {
  const before = specOf(op('a'), op('b', 'a'));
  const edits = [specOf(op('c'), op('a'), op('b', 'a')), specOf(op('a'), op('b')), specOf(op('a'))];
  expect(edits.map((after) => refusedChanges(before, after).length)).toEqual([0, 1, 1]);
});

test.each([
  ['{ id }', 'must give a match a pair'],
  ['{ __proto__: of, id: of }', '__proto__'],
])('the match %s does not pass for a weaker dependency', (match, reason) => {
  const { apiVersion, kind } = manifest({});
  const text = `{ apiVersion: ${apiVersion}, kind: ${kind}, metadata: { name: a }, spec: {
    replicas: 1, protocol: semantic, operations: [
      { name: a, parameters: [id] },
      { name: b, parameters: [of], needs: [{ operation: a, match: ${match} }] } ] } }`;
  expect(() => parseManifests(Buffer.from(text))).toThrow(reason);
});
