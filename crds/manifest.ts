/** Reads ReplicaGroups from YAML or JSON, with the verdicts that `kubectl apply` would give. */
import { createReadStream } from 'node:fs';
import { parseAllDocuments, type Tags } from 'yaml';
import type { z } from 'zod';
import { API_GROUP, KIND, replicaGroupSchema, type ReplicaGroup } from './schema.ts';
import { decodeText } from './text.ts';

const MAX_MANIFEST_BYTES = 16 * 1024 * 1024;

/** The one group in a file; `-` is standard input. */
export async function readManifest(path: string): Promise<ReplicaGroup> {
  const [group, ...others] = await readManifests(path);
  if (group && others.length === 0) return group;
  throw new Error(`${path}: holds ${others.length + 1} ReplicaGroups, but only one can be used`);
}

/** Every group in a file, with its defaults filled in; `-` is standard input. */
export async function readManifests(path: string): Promise<ReplicaGroup[]> {
  try {
    return parseManifests(await readBytes(path));
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const reason = { ENOENT: 'no such file', EISDIR: 'is a directory' }[code ?? ''] ?? message;
    throw new Error(`${path === '-' ? 'standard input' : path}: ${reason}`, { cause });
  }
}

/** Documents of other kinds, such as a Namespace or a Secret, are passed over. */
export function parseManifests(bytes: Uint8Array): ReplicaGroup[] {
  const documents = parseYaml(decodeText(bytes)).flatMap((document) =>
    isRecord(document) && Array.isArray(document.items) ? document.items : [document],
  );
  const groups = documents.flatMap((document, index) => {
    if (isOtherKind(document)) return [];
    try {
      return [parseReplicaGroup(document)];
    } catch (cause) {
      if (documents.length === 1) throw cause;
      throw new Error(`document ${index + 1}: ${(cause as Error).message}`, { cause });
    }
  });
  if (groups.length === 0) throw new Error(`holds no ${KIND}`);
  return groups;
}

/** Checks one object and fills in its defaults. The error names each bad field and the cause. */
export function parseReplicaGroup(document: unknown): ReplicaGroup {
  const result = replicaGroupSchema.safeParse(withoutNulls(document), { reportInput: true });
  if (result.success) return result.data;
  throw new Error(result.error.issues.flatMap(describeIssue).join('; '));
}

async function readBytes(path: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let sizeBytes = 0;
  for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
    sizeBytes += (chunk as Buffer).length;
    if (sizeBytes > MAX_MANIFEST_BYTES) throw new Error('is over 16 MiB, too large for a manifest');
    chunks.push(chunk as Buffer);
  }
  return Buffer.concat(chunks);
}

/** kubectl reads YAML 1.1, where `no` is a boolean, but it leaves dates and times as text. */
function parseYaml(text: string): unknown[] {
  const customTags = (tags: Tags): Tags =>
    tags.filter(
      (tag) => typeof tag === 'string' || !(tag.format === 'TIME' || tag.tag.endsWith('timestamp')),
    );
  return parseAllDocuments(text.replace(/\r\n?/g, '\n'), { version: '1.1', customTags })
    .map((document) => {
      const [error] = document.errors;
      if (error) throw new Error(`not valid YAML: ${error.message.replace(/:?\n[^]*/, '')}`);
      return document.toJS() as unknown;
    })
    .filter((document) => document !== null);
}

function isOtherKind(document: unknown): boolean {
  if (!isRecord(document) || typeof document.kind !== 'string') return false;
  return document.kind !== KIND && !String(document.apiVersion).startsWith(`${API_GROUP}/`);
}

/** The API server treats a field that is left empty as one that is not there. */
function withoutNulls(value: unknown, depth = 0): unknown {
  if (depth > 64) throw new Error('nested too deeply, or an alias contains itself');
  if (Array.isArray(value)) return value.map((item) => withoutNulls(item, depth + 1));
  if (!isRecord(value)) return value;
  // No field or key may have that name, but the schema would drop it without a word.
  if (Object.hasOwn(value, '__proto__')) throw new Error('__proto__: is not allowed as a key');
  return Object.fromEntries(
    Object.entries(value)
      .filter(([, field]) => field !== null)
      .map(([key, field]) => [key, withoutNulls(field, depth + 1)]),
  );
}

function describeIssue(issue: z.core.$ZodIssue): string[] {
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key) => `${fieldName([...issue.path, key])}: unknown field`);
  }
  const field = fieldName(issue.path);
  if (issue.code === 'custom') return [`${field}: ${issue.message}`];
  if (issue.input === undefined) return [`${field}: is required`];
  const cause = issue.message.replace(/^Invalid \w+: |, received \w+$/g, '');
  const found = JSON.stringify(issue.input);
  return [`${field}: ${cause} (found ${found.length > 60 ? `${found.slice(0, 60)}...` : found})`];
}

function fieldName(path: PropertyKey[]): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  return steps.join('').slice(1) || 'the document';
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
