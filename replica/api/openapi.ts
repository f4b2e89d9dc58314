/** The OpenAPI document. Its test holds it against the routes and their real answers. */
import { BACKUP_MEDIA_TYPE } from '../../crds/backup-format.ts';
import { OBJECT_TYPES, type ObjectType } from '../core/requests.ts';
import { JSON_MEDIA_TYPE, type Route } from './exchange.ts';
import { DEFAULT_PAGE_INVOCATIONS, DEFAULT_PAGE_KEYS, LIMITS } from './limits.ts';
import { answer, ref, schemas, SINGULAR, STRING, type Schema } from './openapi-schemas.ts';
import { PROBLEM_MEDIA_TYPE } from './problem.ts';
import { WRITE_METHODS } from './steps.ts';

type Part = Record<string, unknown>;

export const OPENAPI_ROUTE: Route = {
  method: 'GET',
  path: '/v1/openapi.json',
  access: 'open',
  handle: (exchange) => exchange.json(document()),
};

const WRITES: Record<ObjectType, string> = {
  registers: 'Assign a register. Of concurrent writes, the last wins.',
  'multi-registers': 'Assign a multi-register. Concurrent writes are all kept.',
  counters: 'Add to a counter',
  sets: 'Remove elements, then add elements. An add wins over a concurrent removal.',
  maps: 'Remove fields, then set fields. A write wins over a concurrent removal.',
};

function parameter(place: string, name: string, description: string, schema?: Schema): Part {
  return { name, in: place, required: place === 'path', description, schema: schema ?? STRING };
}

const PARAMETERS = {
  bucket: parameter('path', 'bucket', 'Needs no creating.', ref('Bucket')),
  key: parameter('path', 'key', 'Reach the keys "." and ".." through a batch.', ref('Key')),
  token: parameter(
    'header',
    'Causal-Token',
    `Up to ${LIMITS.tokens} tokens, between commas. The answer includes all that they cover.`,
  ),
  idempotencyKey: parameter(
    'header',
    'Idempotency-Key',
    'A replica that has this write does not apply it again, for ten minutes or 100,000 keys.',
  ),
  prefix: parameter('query', 'prefix', 'Only keys that start with this.'),
};

const shared = (...names: (keyof typeof PARAMETERS)[]): Part[] =>
  names.map((name) => ({ $ref: `#/components/parameters/${name}` }));
const content = (schema: Schema, mediaType = JSON_MEDIA_TYPE): Part => ({
  content: { [mediaType]: { schema } },
});
const body = (name: string): Part => ({ required: true, ...content(ref(name)) });
const header = (description: string, required: boolean): Part => ({
  description,
  required,
  schema: STRING,
});

const PROBLEM = content(ref('Problem'), PROBLEM_MEDIA_TYPE);
const TOKEN = { 'Causal-Token': header('Covers this answer and the tokens sent.', true) };
const WRITTEN = {
  ...TOKEN,
  'Idempotency-Replayed': header('"true" if the idempotency key was known.', false),
};
const BACKUP = content({ description: 'What `causeway backup` writes.' }, BACKUP_MEDIA_TYPE);
const MERGE = parameter('query', 'merge', 'Allow a group that holds data.', { type: 'boolean' });
const RESTORED = content({
  type: 'object',
  properties: { entries: { type: 'integer' } },
  required: ['entries'],
});
const OPEN = { security: [] };

function operation(operationId: string, summary: string, ok: Part, more: Part = {}): Part {
  const responses = {
    200: { description: 'Done.', ...ok },
    ...(more.responses as Part | undefined),
    default: { $ref: '#/components/responses/Problem' },
  };
  return { operationId, summary, ...more, responses };
}

function objectPath(type: ObjectType): Part {
  const name = SINGULAR[type];
  const written = { headers: WRITTEN, ...content(ref('Written')) };
  const parameters = shared('idempotencyKey');
  const absent = { description: 'No such object, or an empty one.', headers: TOKEN, ...PROBLEM };
  return {
    parameters: shared('bucket', 'key', 'token'),
    get: operation(
      `read${name}`,
      'Read the value',
      { headers: TOKEN, ...content(ref(name)) },
      { responses: { 404: absent } },
    ),
    [WRITE_METHODS[type].toLowerCase()]: operation(`write${name}`, WRITES[type], written, {
      parameters,
      requestBody: body(`${name}Write`),
    }),
    delete: operation(`delete${name}`, 'Remove what this replica has seen', written, {
      parameters,
    }),
  };
}

function listPath(type: ObjectType): Part {
  const size = { type: 'integer', minimum: 1, maximum: LIMITS.pageKeys };
  const page = { headers: TOKEN, ...content(ref('KeyPage')) };
  const parameters = [
    ...shared('bucket', 'token', 'prefix'),
    parameter('query', 'after', 'Only keys that sort after this.'),
    parameter('query', 'limit', 'Keys in the page.', { ...size, default: DEFAULT_PAGE_KEYS }),
  ];
  const summary = 'List keys, in UTF-16 code unit order';
  return { get: operation(`list${SINGULAR[type]}s`, summary, page, { parameters }) };
}

const BATCH = operation(
  'batch',
  'Run steps in order on one snapshot. The writes appear everywhere at once, or not at all.',
  { headers: WRITTEN, ...content(ref('BatchResults')) },
  { parameters: shared('token', 'idempotencyKey'), requestBody: body('Batch') },
);

const WATCH = operation(
  'watch',
  'Stream changes in causal order',
  { headers: TOKEN, ...content(STRING, 'text/event-stream') },
  {
    description:
      'Server-sent events: `started`; `change`, whose data has the schema Change; and `reset`, ' +
      'when changes have left the log and the state must be read again.',
    parameters: [
      ...shared('token', 'prefix'),
      parameter('query', 'bucket', 'Only this bucket.', ref('Bucket')),
      parameter('query', 'type', 'Only this type.', ref('Type')),
      parameter('query', 'after', 'Resume after the event with this id, from any replica.'),
      parameter('header', 'Last-Event-ID', 'As `after`, which it overrides.'),
    ],
  },
);

function servicePaths(): Part {
  const object = content(answer({}));
  const drain =
    'Stop taking writes, and say whether a staying replica holds all that this one does';
  return {
    '/v1/status': { get: operation('status', 'Describe this replica', content(ref('Status'))) },
    '/v1/admin/drain': {
      post: operation('drain', drain, content(ref('Drained')), {
        requestBody: content(ref('Drain')),
      }),
      delete: operation('undrain', 'Take writes again', object),
    },
    '/v1/admin/buckets': {
      put: operation('assignBuckets', 'Hold just these, if partial', content(ref('Buckets')), {
        requestBody: body('Buckets'),
      }),
    },
    '/v1/admin/salvage': {
      post: operation('salvage', 'At the root: take in stranded writes', content(ref('Salvaged'))),
    },
    '/v1/admin/backup': { get: operation('backup', 'One consistent copy of all data', BACKUP) },
    '/v1/admin/restore': {
      post: operation('restore', 'Merge a backup, and answer once it is durable', RESTORED, {
        parameters: [MERGE],
        requestBody: { required: true, ...BACKUP },
      }),
    },
    '/v1/admin/settings': {
      get: operation('settings', 'The workload and emulated links', content(ref('Settings'))),
      put: operation('configure', 'Replace the settings that are given', content(ref('Settings')), {
        requestBody: body('Settings'),
      }),
    },
    '/healthz': { get: operation('health', 'Succeeds while the process runs', object, OPEN) },
    '/readyz': { get: operation('ready', 'Succeeds, or says why not', object, OPEN) },
    '/metrics': {
      get: operation('metrics', 'Prometheus metrics', content(STRING, 'text/plain'), OPEN),
    },
    [OPENAPI_ROUTE.path]: { get: operation('openApi', 'This document', object, OPEN) },
  };
}

/** Only under the semantic protocol, which in turn serves none of the routes with tokens. */
function operationPaths(): Part {
  const model = content(ref('Model'));
  const size = { type: 'integer', minimum: 1, maximum: LIMITS.pageInvocations };
  const where = parameter('query', 'where', 'Only with these parameters.', ref('Parameters'));
  const query = [
    { ...where, style: 'form', explode: true },
    parameter('query', 'after', 'Only after the invocation with this id.'),
    parameter('query', 'limit', 'Its page size.', { ...size, default: DEFAULT_PAGE_INVOCATIONS }),
  ];
  return {
    '/v1/operations': { get: operation('model', 'The operations that are declared', model) },
    '/v1/operations/{operation}': {
      parameters: [parameter('path', 'operation', 'As it is declared.')],
      get: operation(
        'findInvocations',
        'List executed invocations, oldest first',
        content(ref('InvocationPage')),
        { parameters: query },
      ),
      post: operation('invoke', 'Execute it, if its dependencies are here', content(answer({})), {
        parameters: shared('idempotencyKey'),
        requestBody: content(ref('Invoke')),
      }),
    },
    '/v1/admin/operations': {
      put: operation('declare', 'Add those operations that the group lacks', model, {
        requestBody: body('Model'),
      }),
    },
  };
}

function document(): Part {
  const objectPaths = OBJECT_TYPES.flatMap((type): [string, Part][] => [
    [`/v1/buckets/{bucket}/${type}`, listPath(type)],
    [`/v1/buckets/{bucket}/${type}/{key}`, objectPath(type)],
  ]);
  const problem = {
    description: 'Nothing was written, unless the code is `outcome-unknown` or `internal-error`.',
    headers: { 'Retry-After': header('Seconds to wait. On every 429 and 503.', false) },
    ...PROBLEM,
  };
  return {
    openapi: '3.1.0',
    info: { title: 'Causeway', version: '1', summary: 'A causally consistent CRDT store' },
    security: [{ bearer: [] }, {}],
    paths: {
      ...Object.fromEntries(objectPaths),
      '/v1/batch': { post: BATCH },
      '/v1/watch': { get: WATCH },
      ...operationPaths(),
      ...servicePaths(),
    },
    components: {
      schemas: schemas(),
      parameters: PARAMETERS,
      responses: { Problem: problem },
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } },
    },
  };
}
