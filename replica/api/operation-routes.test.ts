import { expect, it, vi } from 'vitest';
import { RefusedError } from '../../client/index.ts';
import { connect } from '../../client/relay.testkit.ts';
import { readManifest } from '../../crds/manifest.ts';
import { B, problemOf, serve, serveGroup } from './api.testkit.ts';

const O = '/v1/operations';
const { operations } = (await readManifest('crds/examples/courseware.yaml')).spec;
const declare = (node, model) => node.call('PUT', '/v1/admin/operations', { operations: model });
const invoke = (node, name, parameters, headers) =>
  node.call('POST', `${O}/${name}`, { parameters }, headers);
const found = async (node, query) =>
  (await node.call('GET', `${O}/${query}`)).json.invocations?.map((it) => it.parameters);

async function courseware(size = 1) {
  const { nodes } = await serveGroup(size, 'semantic');
  expect((await declare(nodes[0], operations)).status).toBe(200);
  return nodes;
}

it('answers 409 with what is missing, then executes, and shows it at another replica', async () => {
  const [a, b] = await courseware(2);
  await invoke(a, 'registerStudent', { student: 7 });
  const early = await invoke(a, 'enroll', { student: '7', course: 'a&b\0' });
  expect(problemOf(early)).toEqual([409, 'missing-dependency']);
  expect(early.json.missing).toEqual([{ operation: 'addCourse', parameters: { course: 'a&b\0' } }]);
  await invoke(a, 'addCourse', { course: 'a&b\0' });
  expect((await invoke(a, 'enroll', { student: '7', course: 'a&b\0' })).status).toBe(200);
  const enrolments = [{ student: '7', course: 'a&b\0' }];
  await vi.waitFor(
    async () => expect(await found(b, 'enroll?course=a%26b%00&student=7')).toEqual(enrolments),
    20_000,
  );
  expect(await found(b, 'enroll?course=a')).toEqual([]);
});

it('names the fault in a bad request', async () => {
  const [a] = await courseware();
  const answers = await Promise.all([
    invoke(a, 'drop', {}),
    invoke(a, 'addCourse', {}),
    invoke(a, 'addCourse', { course: 1.5 }),
    invoke(a, 'addCourse', { course: 'c', room: 'r' }),
    a.call('GET', `${O}/addCourse?room=r`),
    a.call('GET', `${O}/addCourse?limit=1001`),
    declare(a, operations.toReversed()),
    invoke(a, '__proto__', {}),
    invoke(a, 'addCourse', { course: '\ud800' }),
    invoke(a, 'addCourse', { course: 'c', ['__proto__']: 'p' }),
    declare(a, [{ name: '__proto__' }]),
  ]);
  expect(answers.map(problemOf)).toEqual([
    [404, 'unknown-operation'],
    ...['course', 'course', 'room'].map((name) => [400, 'invalid-field', `parameters.${name}`]),
    ...['room', 'limit', 'operations'].map((field) => [400, 'invalid-field', field]),
    [404, 'unknown-operation'],
    ...['course', '__proto__'].map((name) => [400, 'invalid-field', `parameters.${name}`]),
    [400, 'invalid-field', 'operations[0].name'],
  ]);
});

it('takes new operations while it runs, and none before it has any', async () => {
  const [a] = (await serveGroup(1, 'semantic')).nodes;
  expect(problemOf(await invoke(a, 'addCourse', { course: 'c' }))).toEqual([503, 'not-ready']);
  await declare(a, operations);
  const { end } = a.store.status().log;
  await declare(a, operations);
  expect(a.store.status().log.end).toBe(end);
  await declare(a, [...operations, { name: 'toString', parameters: ['constructor'] }]);
  expect(problemOf(await invoke(a, 'toString', {}))[2]).toBe('parameters.constructor');
  await invoke(a, 'toString', { constructor: 'x' });
  expect(await found(a, 'toString?constructor=x')).toEqual([{ constructor: 'x' }]);
});

it('keeps every operation as it was declared, and only so many', async () => {
  const [a] = await courseware();
  const named = (...names) => names.map((name) => ({ name }));
  const changed = await declare(a, named('addCourse'));
  expect(problemOf(changed)).toEqual([409, 'already-declared']);
  expect(changed.json.detail).toContain('another addCourse');
  await Promise.all([declare(a, named('limit')), declare(a, named('after'))]);
  const { json } = await declare(a, []);
  expect(json.operations.slice(0, 3)).toEqual(operations);
  expect(json.operations).toHaveLength(5);
  expect((await declare(a, json.operations)).status).toBe(200);
  const many = named(...Array.from({ length: 28 }, (_, index) => `op${index}`));
  expect(problemOf(await declare(a, many))).toEqual([409, 'already-declared']);
});

it('executes a repeated idempotency key once', async () => {
  const [a] = await courseware();
  const send = (course) => invoke(a, 'addCourse', { course }, { 'idempotency-key': 'k' });
  await send('c');
  expect((await send('c')).headers['idempotency-replayed']).toBe('true');
  expect(problemOf(await send('d'))).toEqual([422, 'key-reused', 'Idempotency-Key']);
  expect(await found(a, 'addCourse')).toEqual([{ course: 'c' }]);
});

it("says so where the group's protocol cannot honour a request", async () => {
  const [[a], tree] = [await courseware(), await serve()];
  const { token } = await tree.call('GET', `${B}/registers/k`);
  const answers = await Promise.all([
    a.call('GET', `${B}/registers/k`),
    a.call('PUT', `${B}/registers/k`, { value: 1 }),
    a.call('POST', '/v1/batch', { steps: [] }),
    a.call('GET', '/v1/watch'),
    invoke(a, 'addCourse', { course: 'c' }, { 'causal-token': token }),
    invoke(tree, 'addCourse', { course: 'c' }),
    declare(tree, operations),
  ]);
  expect(answers.map(problemOf)).toEqual(answers.map(() => [400, 'wrong-protocol']));
});

it('restores a backup into a new semantic group, and into no other', async () => {
  const [[old], [fresh, peer], tree] = [await courseware(), await courseware(2), await serve()];
  await invoke(old, 'addCourse', { course: 'c' });
  const backup = Buffer.from(await (await fetch(`${old.url}/v1/admin/backup`)).arrayBuffer());
  expect(problemOf(await tree.call('POST', '/v1/admin/restore', backup))[1]).toBe('bad-backup');
  const [other] = (await serveGroup(1, 'semantic')).nodes;
  await declare(other, [{ name: 'addCourse', parameters: ['title'] }]);
  expect((await other.call('POST', '/v1/admin/restore', backup)).json.detail).toContain(
    'declare the operation addCourse differently',
  );
  expect((await fresh.call('POST', '/v1/admin/restore', backup)).status).toBe(200);
  expect([old, fresh, other].map(({ store }) => store.status().entries)).toEqual([1, 1, 0]);
  await vi.waitFor(
    async () => expect(await found(peer, 'addCourse')).toEqual([{ course: 'c' }]),
    20_000,
  );
});

it('is used through the client library, page by page', async () => {
  const client = connect((await courseware())[0].url);
  const enroll = client.operation('enroll');
  await client.operation('addCourse').invoke({ course: 'c' });
  const refusal = await enroll.invoke({ student: 1, course: 'c' }).catch((error) => error);
  expect(refusal).toBeInstanceOf(RefusedError);
  expect(refusal.missing).toEqual([{ operation: 'registerStudent', parameters: { student: '1' } }]);
  for (const student of [1, 2, 3]) {
    await client.operation('registerStudent').invoke({ student });
    await enroll.invoke({ student, course: 'c' });
  }
  const students = [];
  for await (const { parameters } of enroll.find({ course: 'c' }, { pageSize: 2 }))
    students.push(parameters.student);
  expect(students).toEqual(['1', '2', '3']);
});

it.each([{ course: undefined }, { limit: 5 }, { 'a=1&course': 'c' }, { course: '\ud800' }])(
  'the client sends no query that would lose the filter %o',
  async (where) => {
    const found = connect('http://127.0.0.1:1').operation('enroll').find(where);
    await expect(found.next()).rejects.toThrow(TypeError);
  },
);
