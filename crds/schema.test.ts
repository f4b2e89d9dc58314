import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { refusedChanges } from './changes.ts';
import { openApiSchema } from './definition.ts';
import { parseDurationMs } from './duration.ts';
import { generatedFiles } from './generated.ts';
import { parseReplicaGroup, readManifest } from './manifest.ts';
import { fieldsOf } from './reference.ts';
import { ACCEPTED, EDITS, manifest, REFUSED, TREE, TREE_EDITS } from './verdicts.testkit.ts';

test.each(Object.entries(ACCEPTED))('accepts %s, and its own output', (_, document) => {
  const group = parseReplicaGroup(document);
  expect(parseReplicaGroup(group)).toEqual(group);
});

test.each(Object.entries(REFUSED))('refuses %s and names the field', (_, [document, field]) => {
  expect(() => parseReplicaGroup(document)).toThrow(`${field}: `);
});

test.each(Object.entries(EDITS))('judges an edit to %s', (_, [spec, field]) => {
  const [before, after] = [{}, spec].map((fields) => parseReplicaGroup(manifest(fields)).spec);
  const refused = refusedChanges(before!, after!).map((line) => line.split(':')[0]);
  expect(refused).toEqual(field ? [field] : []);
});

test.each(Object.entries(TREE_EDITS))('judges a tree with %s', (_, [regions, words]) => {
  const [before, after] = [TREE, { ...TREE, regions }].map((it) => parseReplicaGroup(manifest(it)));
  const refused = refusedChanges(before!.spec, after!.spec);
  expect(refused).toEqual(words ? [expect.stringContaining(words)] : []);
});

test.each(readdirSync('crds/examples'))('the example %s is valid', async (file) => {
  expect((await readManifest(`crds/examples/${file}`)).spec.replicas).toBeGreaterThan(0);
});

test('every field is documented', () => {
  const fields = fieldsOf(openApiSchema(), '').filter(({ path }) => /^(spec|status)/.test(path));
  expect(fields.length).toBeGreaterThan(50);
  expect(fields.filter(({ schema }) => !schema.description).map(({ path }) => path)).toEqual([]);
});

test.each(Object.entries(generatedFiles()))('%s is fresh (npm run generate)', (path, text) => {
  expect(readFileSync(path, 'utf8')).toBe(text);
});

test('durations are read as Go reads them', () => {
  const texts = ['110ms', '1.1s', '0.25ms', '1h30m'];
  expect(texts.map(parseDurationMs)).toEqual([110, 1100, 0.25, 5_400_000]);
  for (const bad of ['', '60', '-1s', '1d', '1 s']) {
    expect(() => parseDurationMs(bad)).toThrow('is not a duration');
  }
});
