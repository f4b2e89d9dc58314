/** The JSON Schemas of the OpenAPI document. */
import { MAX_CLOUDLET_BUCKETS } from '../../crds/gesto-limits.ts';
import { OBJECT_TYPES, type ObjectType } from '../core/requests.ts';
import { LIMITS } from './limits.ts';
import { PROBLEMS } from './problem.ts';
import { WRITE_FIELDS } from './steps.ts';

export type Schema = Record<string, unknown>;
type Fields = Record<string, Schema>;

export const ref = (name: string): Schema => ({ $ref: `#/components/schemas/${name}` });
export const STRING = { type: 'string' };
const INTEGER = { type: 'integer' };
const BOOLEAN = { type: 'boolean' };
const SAFE = Number.MAX_SAFE_INTEGER;

const arrayOf = (items: Schema, maxItems?: number): Schema => ({ type: 'array', items, maxItems });

/** Answers stay open to fields that later releases add. */
export function answer(required: Fields, optional: Fields = {}): Schema {
  const properties = { ...required, ...optional };
  return { type: 'object', properties, required: Object.keys(required) };
}

function closed(required: Fields, optional: Fields = {}): Schema {
  return { ...answer(required, optional), additionalProperties: false };
}

export const SINGULAR: Record<ObjectType, string> = {
  registers: 'Register',
  'multi-registers': 'MultiRegister',
  counters: 'Counter',
  sets: 'Set',
  maps: 'Map',
};

const VALUES: Record<ObjectType, Schema> = {
  registers: ref('Value'),
  'multi-registers': { ...arrayOf(ref('Value')), minItems: 1 },
  counters: { ...INTEGER, description: 'Exact, even where sites together have passed 2^53.' },
  sets: { ...arrayOf(ref('Value')), minItems: 1 },
  maps: { type: 'object', additionalProperties: ref('Value'), minProperties: 1 },
};

const EDITS: Record<ObjectType, Fields> = {
  registers: { value: ref('Value') },
  'multi-registers': { value: ref('Value') },
  counters: { increment: { ...INTEGER, minimum: -SAFE, maximum: SAFE } },
  sets: {
    add: arrayOf(ref('Value'), LIMITS.elements),
    remove: arrayOf(ref('Value'), LIMITS.elements),
  },
  maps: {
    set: { type: 'object', additionalProperties: ref('Value'), maxProperties: LIMITS.elements },
    remove: arrayOf(STRING, LIMITS.elements),
  },
};

/** At least one of the type's fields, beside those of `around`. */
function edit(type: ObjectType, around: Fields = {}): Schema {
  const [only, ...others] = WRITE_FIELDS[type];
  if (others.length === 0) return closed({ ...around, ...EDITS[type] });
  return {
    ...closed(around, EDITS[type]),
    anyOf: [only, ...others].map((name) => ({ required: [name] })),
  };
}

function step(action: string, type: Schema = ref('Type')): Fields {
  return { action: { const: action }, bucket: ref('Bucket'), type, key: ref('Key') };
}

const LINK = answer(
  {
    name: STRING,
    region: STRING,
    address: STRING,
    branch: { ...BOOLEAN, description: 'Whether this replica sends operations on the link.' },
    synchronising: BOOLEAN,
    lagOperations: INTEGER,
  },
  { roundTripMs: { type: 'number' } },
);

const GESTO = answer(
  {
    role: { ...STRING, enum: ['datacenter', 'cloudlet'] },
    brokerConnected: BOOLEAN,
    links: { ...arrayOf(LINK), description: 'Attached cloudlets, or those that send payloads.' },
  },
  { gateway: { ...STRING, description: 'The full replica that has admitted this cloudlet.' } },
);

const MULTICAST = answer(
  {
    delta: INTEGER,
    bypassed: { ...INTEGER, description: 'How many nearer ancestors `upstream` steps over.' },
    rooted: { ...BOOLEAN, description: 'Whether operations flow to and from the root.' },
    bufferedBytes: INTEGER,
    heirs: INTEGER,
    unsettled: { ...INTEGER, description: 'Log records that the root is not known to hold.' },
    stranded: { ...BOOLEAN, description: 'Whether writes here wait for one that is lost.' },
  },
  {
    upstream: { ...STRING, description: 'The ancestor that it exchanges operations with.' },
    forwards: { ...arrayOf(STRING), description: 'The buckets that pass through, unless all do.' },
  },
);

const STATUS = answer(
  {
    name: STRING,
    region: STRING,
    group: STRING,
    protocol: STRING,
    origin: STRING,
    ready: BOOLEAN,
    writable: BOOLEAN,
    island: { ...STRING, description: 'The same on all replicas of one connected overlay.' },
    links: arrayOf(LINK),
    passivePeers: INTEGER,
    entries: { ...INTEGER, description: 'Registers, counters, set elements and map fields.' },
    origins: answer({ live: INTEGER, known: INTEGER }),
    log: answer({ first: INTEGER, end: INTEGER, sizeBytes: INTEGER }),
    snapshotBytes: INTEGER,
  },
  {
    reason: { ...STRING, description: 'Why the replica is not ready or not writable.' },
    root: { ...STRING, description: "The name of the tree's root." },
    buckets: { ...arrayOf(STRING), description: 'What a partial replica serves.' },
    gesto: GESTO,
    multicast: MULTICAST,
    semantic: answer({ held: INTEGER, unstable: INTEGER }),
  },
);

const PROBLEM = answer(
  {
    type: STRING,
    title: STRING,
    status: INTEGER,
    code: { ...STRING, examples: Object.keys(PROBLEMS) },
    detail: STRING,
  },
  {
    field: { ...STRING, description: 'The field, parameter or header at fault.' },
    limit: { ...INTEGER, description: 'The limit that was passed.' },
    missing: {
      ...arrayOf(answer({ operation: STRING, parameters: ref('Parameters') })),
      description: 'For `missing-dependency`: the invocations that the replica lacks.',
    },
    holders: {
      ...arrayOf(answer({ name: STRING, url: STRING })),
      description: "For `not-held`: replicas that hold all the request's buckets.",
    },
  },
);

const AMOUNT = { type: 'number', minimum: 0 };
const PACE = { delayMs: AMOUNT, jitterMs: AMOUNT, bitsPerSecond: AMOUNT };
const SETTINGS = closed(
  {},
  {
    workload: { ...closed({}, { rate: AMOUNT, payloadBytes: INTEGER }), type: ['object', 'null'] },
    links: arrayOf(closed({ peer: STRING }, { address: STRING, ...PACE, cut: BOOLEAN })),
  },
);

const NEED = closed(
  { operation: STRING },
  { match: { type: 'object', additionalProperties: STRING } },
);
const DECLARATION = closed({ name: STRING }, { parameters: arrayOf(STRING), needs: arrayOf(NEED) });
const OPERATIONS = {
  Model: closed({ operations: arrayOf(DECLARATION) }),
  Parameters: { type: 'object', additionalProperties: { type: ['string', 'integer'] } },
  Invoke: closed({}, { parameters: ref('Parameters') }),
  InvocationPage: answer({
    invocations: arrayOf(answer({ id: STRING, parameters: ref('Parameters') })),
    next: { type: ['string', 'null'], description: 'The `after` of the next page, if any.' },
  }),
};

export function schemas(): Fields {
  const perType = OBJECT_TYPES.flatMap((type): [string, Schema][] => [
    [SINGULAR[type], answer({ value: VALUES[type] })],
    [`${SINGULAR[type]}Write`, edit(type)],
  ]);
  const writeSteps = OBJECT_TYPES.map((type) => edit(type, step('write', { const: type })));
  return {
    Bucket: { ...STRING, minLength: 1, description: `Up to ${LIMITS.bucketBytes} bytes of UTF-8.` },
    Type: { ...STRING, enum: OBJECT_TYPES },
    Key: { ...STRING, minLength: 1, description: `Up to ${LIMITS.keyBytes} bytes of UTF-8.` },
    Value: {
      description:
        `Any JSON of up to ${LIMITS.valueBytes} bytes and ${LIMITS.nesting} levels. ` +
        'A number that a double would change is refused.',
    },
    ...Object.fromEntries(perType),
    Written: answer({ token: STRING }),
    KeyPage: answer({
      keys: arrayOf(STRING),
      next: { type: ['string', 'null'], description: 'The `after` of the next page, if any.' },
    }),
    WriteStep: { oneOf: [...writeSteps, closed(step('delete'))] },
    Batch: closed({
      steps: arrayOf({ oneOf: [closed(step('read')), ref('WriteStep')] }, LIMITS.batchSteps),
    }),
    BatchResults: answer({ token: STRING, results: arrayOf(answer({}, { value: ref('Value') })) }),
    Change: answer({ token: STRING, writes: arrayOf(ref('WriteStep')) }),
    Buckets: closed({ buckets: { ...arrayOf(ref('Bucket'), MAX_CLOUDLET_BUCKETS), minItems: 1 } }),
    Salvaged: answer({ merged: { ...arrayOf(STRING), description: 'Names of replicas.' } }),
    Drain: closed({}, { staying: arrayOf(STRING) }),
    Drained: answer({ drained: BOOLEAN }),
    ...OPERATIONS,
    Settings: SETTINGS,
    Status: STATUS,
    Problem: PROBLEM,
  };
}
