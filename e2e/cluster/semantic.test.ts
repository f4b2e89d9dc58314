import { expect, test } from 'vitest';
import { readManifest } from '../../crds/manifest.ts';
import { eventually } from './harness/kit.ts';
import { PATIENT, TestGroup } from './operator/group.ts';
import { operatorNamespace } from './operator/install.ts';

const namespace = operatorNamespace('semantic');

test('courseware runs, and takes new operations and new sizes with no restart', async () => {
  const { spec } = await readManifest('crds/examples/courseware.yaml');
  const { protocol, operations } = spec;
  const group = await TestGroup.create(namespace, 'school', { replicas: 2, protocol, operations });
  const invoke = (pod, name, parameters) =>
    group.call(pod, `/v1/operations/${name}`, { method: 'POST', body: { parameters } });
  const succeeds = (...call) =>
    eventually(async () => expect((await invoke(...call)).status).toBe(200), PATIENT);
  await group.ready();
  const [first, second] = await group.names('pods');
  const enrolment = { student: 's1', course: 'c1' };
  await succeeds(second, 'registerStudent', { student: 's1' });
  expect(await invoke(second, 'enroll', enrolment)).toMatchObject({
    status: 409,
    body: { missing: [{ operation: 'addCourse', parameters: { course: 'c1' } }] },
  });
  await succeeds(first, 'addCourse', { course: 'c1' });
  await succeeds(second, 'enroll', enrolment);

  const pods = await group.podIds();
  const needs = [{ operation: 'enroll', match: { student: 'student', course: 'course' } }];
  const grade = { name: 'grade', parameters: ['student', 'course'], needs };
  await expect(group.patch({ operations: operations.slice(0, 2) })).rejects.toThrow('can be added');
  await group.patch({ replicas: 3, operations: [...operations, grade] });
  await succeeds('school-default-2', 'grade', enrolment);
  await eventually(async () => {
    const { body } = await group.call(first, '/v1/operations/grade?student=s1');
    expect(body.invocations).toMatchObject([{ parameters: enrolment }]);
  });
  expect(await group.podIds()).toMatchObject(pods);

  await succeeds('school-default-2', 'addCourse', { course: 'c2' });
  await group.patch({ replicas: 1 });
  await eventually(async () => expect(await group.names('pods')).toEqual([first]), PATIENT);
  expect((await group.call(first, '/v1/operations/addCourse')).body.invocations).toHaveLength(2);

  const body = { operations: [{ name: 'audit', parameters: ['year'] }] };
  expect((await group.call(first, '/v1/admin/operations', { method: 'PUT', body })).status).toBe(
    200,
  );
  await group.patch({ operations: [...operations, grade, { name: 'audit' }] });
  expect((await group.condition('Degraded', 'OperationsRefused')).message).toContain('audit');
});
