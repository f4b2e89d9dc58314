import { readFileSync } from 'node:fs';
import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { describe, expect, it } from 'vitest';
import { serve, serveGroup } from './api.testkit.ts';
import { backupRoutes } from './backup-routes.ts';
import { bucketsRoute } from './buckets-route.ts';
import { dataRoutes } from './data-routes.ts';
import { operationRoutes } from './operation-routes.ts';
import { PROBLEMS } from './problem.ts';
import { salvageRoute } from './salvage-route.ts';
import { serviceRoutes } from './service-routes.ts';
import { settingsRoutes } from './settings-routes.ts';

const BODIES = {
  writeRegister: { value: null },
  writeMultiRegister: { value: [1] },
  writeCounter: { increment: 2 },
  writeSet: { add: [{}], remove: [1] },
  writeMap: { set: { a: 1 } },
  batch: {
    steps: [
      { action: 'write', bucket: 'b', type: 'sets', key: 'k', add: [1] },
      { action: 'read', bucket: 'b', type: 'sets', key: 'k' },
      { action: 'delete', bucket: 'b', type: 'sets', key: 'k' },
    ],
  },
  drain: {},
  declare: { operations: [{ name: 'operation', parameters: ['p'] }] },
  invoke: { parameters: { p: 1 } },
  assignBuckets: { buckets: ['b'] },
  configure: { workload: { rate: 0.5 }, links: [{ peer: 'b', delayMs: 1.5 }] },
};

async function load(node) {
  const { json: document } = await node.call('GET', '/v1/openapi.json');
  const operations = Object.entries(document.paths).flatMap(([path, item]) =>
    ['put', 'post', 'get', 'delete']
      .filter((method) => item[method])
      .map((method) => ({ ...item[method], method: method.toUpperCase(), path })),
  );
  const ajv = new Ajv2020({ strict: false });
  const faults = (schema, value) =>
    ajv.validate({ ...schema, components: document.components }, value) ? [] : ajv.errors;
  return { document, operations, faults };
}

describe('the OpenAPI document', () => {
  it('is valid, and lists exactly the routes that are served', async () => {
    const node = await serve();
    const { document, operations } = await load(node);
    expect(await new Validator().validate(document)).toEqual({ valid: true });
    const names = (routes) => routes.map(({ method, path }) => `${method} ${path}`);
    const served = names([...dataRoutes(node.store), ...serviceRoutes(node.store)]);
    expect(names(operations).sort()).toEqual(
      [
        ...served,
        ...names([...settingsRoutes({}), bucketsRoute(), salvageRoute(), ...backupRoutes()]),
        ...names(operationRoutes(node.store)),
        'GET /v1/watch',
        'GET /v1/openapi.json',
      ].sort(),
    );
  });

  it('describes the real answers of every operation', async () => {
    const [node] = (await serveGroup(2)).nodes;
    const { document, operations, faults } = await load(node);
    const [semantic] = (await serveGroup(1, 'semantic')).nodes;
    await semantic.call('PUT', '/v1/admin/operations', BODIES.declare);
    const check = async ({ method, path, responses }, status, body, headers) => {
      const served = path.includes('/operations') ? semantic : node;
      const answer = await served.call(method, path.replace(/[{}]/g, ''), body, headers);
      const described = responses[status] ?? document.components.responses.Problem;
      const { schema } = described.content[answer.headers['content-type']];
      const found = [answer.status, faults(schema, answer.json ?? answer.text)];
      expect(found, `${method} ${path}`).toEqual([status, []]);
      for (const [name, { required }] of Object.entries(described.headers ?? {})) {
        if (required) expect(answer.headers).toHaveProperty(name.toLowerCase());
      }
    };
    for (const operation of operations) {
      await check(operation, 403, undefined, { origin: 'null' });
      // These take more than one exchange of JSON, and have tests of their own.
      if (['watch', 'restore'].includes(operation.operationId)) continue;
      const body = BODIES[operation.operationId];
      const schema = operation.requestBody?.content['application/json'].schema;
      if (schema) {
        expect(faults(schema, body)).toEqual([]);
        expect(faults(schema, { ...body, unknown: 1 })).not.toEqual([]);
        await check(operation, 400, { ...body, unknown: 1 });
      }
      await check(operation, 200, body);
    }
    for (const read of operations.filter(({ responses }) => responses[404])) await check(read, 404);
  });

  it("describes a watch's changes, and every field of the status", async () => {
    const node = await serve();
    const { document, faults } = await load(node);
    const { Change, Status } = document.components.schemas;
    const watch = await node.watch();
    await watch.next();
    await node.call('POST', '/v1/batch', BODIES.batch);
    expect(faults(Change, (await watch.next()).data)).toEqual([]);
    expect(Object.keys(Status.properties).sort()).toEqual(
      Object.keys({ buckets: [], multicast: {}, ...node.store.status() }).sort(),
    );
  });
});

it('has every problem code in the manual', () => {
  const manual = readFileSync(new URL('../../docs/http-api.md', import.meta.url), 'utf8');
  const rows = [...manual.matchAll(/^\| (\d{3}) +\| `([\w-]+)`/gm)];
  expect(rows.map(([, status, code]) => [code, Number(status)])).toEqual(
    Object.entries(PROBLEMS).map(([code, [status]]) => [code, status]),
  );
});
