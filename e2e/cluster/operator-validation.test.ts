/** The API server reaches the verdicts that crds/schema.test.ts demands of the offline check. */
import { beforeAll, expect, test } from 'vitest';
import { parseReplicaGroup, readManifest } from '../../crds/manifest.ts';
import { ACCEPTED, EDITS, LARGEST_MODEL, manifest, REFUSED } from '../../crds/verdicts.testkit.ts';
import { TREE, TREE_EDITS } from '../../crds/verdicts.testkit.ts';
import { eventually, kubectl, suiteNamespace } from './harness/kit.ts';
import { installCrd } from './operator/install.ts';

const namespace = suiteNamespace('validation');
beforeAll(async () => {
  await installCrd();
  await namespace.apply(manifest({}, 'edited'));
  await namespace.apply(manifest(TREE, 'tree'));
});

const tryOut = (document: object) =>
  namespace.kubectl(['apply', '--dry-run=server', '-o', 'json', '-f', '-'], {
    input: JSON.stringify(document),
  });

test.each(Object.entries(ACCEPTED))('accepts %s, with the same defaults', async (_, document) => {
  expect(JSON.parse(await tryOut(document)).spec).toEqual(parseReplicaGroup(document).spec);
});

test.each(Object.entries(REFUSED))('refuses %s', async (_, [document, field]) => {
  await expect(tryOut(document)).rejects.toThrow(field);
});

test.each(Object.entries(EDITS))('judges an edit to %s', async (_, [spec, field]) => {
  const verdict = tryOut(manifest(spec, 'edited'));
  if (field) await expect(verdict).rejects.toThrow(field);
  else await expect(verdict).resolves.toContain('"edited"');
});

test.each(Object.entries(TREE_EDITS))('judges a tree with %s', async (_, [regions, words]) => {
  const verdict = tryOut(manifest({ ...TREE, regions }, 'tree'));
  if (words) await expect(verdict).rejects.toThrow(words);
  else await expect(verdict).resolves.toContain('"tree"');
});

const EXAMPLES = ['multicast', 'minimal', 'production', 'redis', 'shop', 'courseware', 'synthetic'];

test.each(EXAMPLES)('accepts the example %s', async (name) => {
  const file = `crds/examples/${name}.yaml`;
  const stored = await namespace.kubectl(['apply', '--dry-run=server', '-o', 'json', '-f', file]);
  expect(parseReplicaGroup(JSON.parse(stored)).spec).toEqual((await readManifest(file)).spec);
});

test('a semantic group keeps its protocol, and cannot be scaled past 64', async () => {
  await namespace.apply(manifest({ protocol: 'semantic' }, 'mesh'));
  const scale = (size: number) => namespace.kubectl(['scale', 'rg/mesh', `--replicas=${size}`]);
  await expect(scale(64)).resolves.toContain('scaled');
  await expect(scale(65)).rejects.toThrow('at most 64');
  await expect(tryOut(manifest({}, 'mesh'))).rejects.toThrow('other protocols do not mix');
});

test('the largest model can be reached by adding to it', async () => {
  const modelled = (operations: object[]) => manifest({ protocol: 'semantic', operations }, 'full');
  await namespace.apply(modelled(LARGEST_MODEL.slice(0, -1)));
  await expect(tryOut(modelled(LARGEST_MODEL))).resolves.toContain('"full"');
});

test('kubectl explain documents the fields', async () => {
  const explained = await eventually(() => kubectl(['explain', 'rg.spec.storage.retention']));
  expect(explained).toContain('What becomes of the volumes when the group is deleted.');
});
