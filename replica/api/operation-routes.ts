/** The routes of the semantic protocol: invoking operations, querying them, and declaring them. */
import { OPERATION_LIMITS, OPERATIONS_PATH } from '../../crds/operation-rules.ts';
import { NO_OBJECTS, NO_OPERATIONS, type OperationStore, type Store } from '../core/requests.ts';
import type { Declaration, Parameter } from '../core/semantic/model.ts';
import { checkRoomForAnswer } from './data-routes.ts';
import { JSON_MEDIA_TYPE, type Exchange, type Route } from './exchange.ts';
import { answering, idempotencyFor } from './execute.ts';
import { asInteger, asName, asObject, refuseUnknown } from './fields.ts';
import type { Json } from './json.ts';
import { DEFAULT_PAGE_INVOCATIONS, LIMITS, SMALL_BYTES } from './limits.ts';
import { asModel } from './model.ts';
import { excerpt, fieldIn, invalid, Problem, refused } from './problem.ts';

const ONE_PATH = '/v1/operations/{operation}';

export function operationRoutes(store: Store): Route[] {
  const route = (
    [method, path, access]: [Route['method'], string, Route['access']],
    handle: (exchange: Exchange, operations: OperationStore, store: Store) => void,
  ): Route => ({
    method,
    path,
    access,
    handle(exchange) {
      if (!store.operations) throw refused(NO_OPERATIONS);
      if (exchange.header('causal-token')) throw refused(NO_OBJECTS);
      handle(exchange, store.operations, store);
    },
  });
  return [
    route(['GET', '/v1/operations', 'read'], describe),
    route(['GET', ONE_PATH, 'read'], find),
    route(['POST', ONE_PATH, 'write'], invoke),
    route(['PUT', OPERATIONS_PATH, 'admin'], declare),
  ];
}

function describe(exchange: Exchange, { model = [] }: OperationStore): void {
  exchange.query([]);
  exchange.json({ operations: model });
}

function declare(exchange: Exchange, operations: OperationStore): void {
  exchange.query([]);
  exchange.readJson((body) => {
    const given = asModel(body);
    const { size } = new Set(given.concat(operations.model ?? []).map(({ name }) => name));
    if (size > OPERATION_LIMITS.operations) {
      const detail = `that would make ${size} operations, of at most ${OPERATION_LIMITS.operations}`;
      throw new Problem('already-declared', detail, { limit: OPERATION_LIMITS.operations });
    }
    const done = answering(exchange, () => exchange.json({ operations: operations.model }));
    operations.declare(given, done);
  });
}

function declarationOf(exchange: Exchange, operations: OperationStore): Declaration {
  const declared = operations.declaration(exchange.params.operation ?? '');
  if ('ok' in declared) throw refused(declared);
  return declared;
}

function invoke(exchange: Exchange, operations: OperationStore, store: Store): void {
  exchange.query([]);
  exchange.readJson((body = {}) => {
    const declared = declarationOf(exchange, operations);
    const fields = asObject(body, 'body');
    refuseUnknown(fields, '', ['parameters']);
    const given = asObject(fields.parameters ?? {}, 'parameters');
    refuseUnknown(given, 'parameters', declared.parameters);
    const values = new Map(Object.entries(given));
    const parameters = declared.parameters.map((name) =>
      asParameter(name, values.get(name), fieldIn('parameters', name)),
    );
    const invocation = { operation: declared.name, parameters };
    const idempotency = idempotencyFor(exchange.header('idempotency-key'), invocation);
    const done = answering(exchange, ({ replayed }) =>
      exchange.send(200, JSON_MEDIA_TYPE, '{}', replayed ? { 'idempotency-replayed': 'true' } : {}),
    );
    store.execute({ steps: [], invocation, idempotency }, done);
  });
}

/** A query cannot tell 7 from "7", so they are one value. */
function asParameter(name: string, value: Json | undefined, field: string): Parameter {
  const text = typeof value === 'number' ? String(asInteger(value, field)) : value;
  return { name, value: asName(text, field) };
}

function find(exchange: Exchange, operations: OperationStore): void {
  const declared = declarationOf(exchange, operations);
  const { after, limit, ...filter } = exchange.query([...declared.parameters, 'after', 'limit']);
  const size = limit ? pageSizeOf(limit) : DEFAULT_PAGE_INVOCATIONS;
  const parameters = Object.entries(filter).map(([name, text]) => asParameter(name, text, name));
  // One more than the page holds tells whether another page follows.
  const found = operations.find({ operation: declared.name, parameters, after, limit: size + 1 });
  const page = found.slice(0, size);
  const items = page.map((it) => `{"id":${JSON.stringify(it.id)},"parameters":${it.parameters}}`);
  const next = JSON.stringify(found.length > size ? page.at(-1)?.id : null);
  const body = `{"invocations":[${items.join()}],"next":${next}}`;
  const headers = { 'cache-control': 'no-store' };
  if (body.length <= SMALL_BYTES) return exchange.send(200, JSON_MEDIA_TYPE, body, headers);
  checkRoomForAnswer(exchange);
  exchange.stream([body], headers);
}

function pageSizeOf(text: string): number {
  const [count, most] = [/^\d+$/.test(text) ? Number(text) : 0, LIMITS.pageInvocations];
  if (count >= 1 && count <= most) return count;
  throw invalid('limit', `must be an integer from 1 to ${most}, not ${excerpt(text)}`);
}
