import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseManifests, readManifest } from './manifest.ts';

const shop = readFileSync('crds/examples/shop.yaml', 'utf8');
const parse = (text: string) => parseManifests(Buffer.from(text));
const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const namespace = 'apiVersion: v1\nkind: Namespace\nmetadata: { name: shops }\n';

test.each(
  Object.entries({
    'a byte-order mark': Buffer.from(`\ufeff${shop}`),
    CRLF: Buffer.from(shop.replaceAll('\n', '\r\n')),
    CR: Buffer.from(shop.replaceAll('\n', '\r')),
    'UTF-16LE': utf16(`\ufeff${shop}`),
    'UTF-16BE': utf16(`\ufeff${shop}`).swap16(),
    'unmarked UTF-16LE': utf16(shop),
    'unmarked UTF-16BE': utf16(shop).swap16(),
    'other and empty documents': Buffer.from(`---\n${namespace}---\n# none\n---\n${shop}---\n`),
    'a JSON List': Buffer.from(JSON.stringify({ kind: 'List', items: parse(shop) })),
  }),
)('%s changes nothing', (_, bytes) => {
  expect(parseManifests(bytes)).toEqual(parse(shop));
});

test.each([
  ['', 'holds no ReplicaGroup'],
  [namespace, 'holds no ReplicaGroup'],
  ['hello', 'the document: expected object'],
  ['a: [', /^not valid YAML: .* line 1/],
  ['a: &a [*a]', 'an alias contains itself'],
  [`${shop}  replicas: 2\n`, /unique at line \d+/],
  [shop.replace('replicas: 5', 'replicas: five'), 'spec.replicas: expected number (found "five")'],
  [shop.replace('kind: ReplicaGroup', 'kind: Replicagroup'), 'kind: expected "ReplicaGroup"'],
  [shop.replace('name: tokyo', 'name: no'), 'spec.regions[1].name: expected string (found false)'],
  [`${namespace}---\n${shop}  colour: red\n`, 'document 2: spec.colour: unknown field'],
])('bad input %# gets an error that says why', (text, cause) => {
  expect(() => parse(text)).toThrow(cause);
});

test('a legacy code page or UTF-32 is refused, not guessed at', () => {
  expect(() => parseManifests(Buffer.from(`# é\n${shop}`, 'latin1'))).toThrow('not valid UTF-8');
  expect(() => parseManifests(Buffer.from([0xff, 0xfe, 0, 0, 97, 0, 0, 0]))).toThrow('UTF-32');
});

test('an unreadable file is named', async () => {
  await expect(readManifest('absent.yaml')).rejects.toThrow('absent.yaml: no such file');
  await expect(readManifest('crds')).rejects.toThrow('crds: is a directory');
});
