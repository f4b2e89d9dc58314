import { expect, it } from 'vitest';
import { readManifest } from '../crds/manifest.ts';
import { eventually } from './kit/eventually.ts';
import { call } from './kit/http.ts';
import { localGroup } from './kit/local-group.ts';

it('courseware runs as local processes, and keeps its operations through kill -9', async () => {
  const { spec } = await readManifest('crds/examples/courseware.yaml');
  const group = localGroup('courseware', { ...spec, replicas: 2 });
  const at = (index, name) => `${group.replicas[index].url}/v1/operations/${name}`;
  const invoke = async (index, name, parameters) =>
    (await fetch(at(index, name), { method: 'POST', body: JSON.stringify({ parameters }) })).status;
  await group.scaleTo(2);
  await group.ready();
  expect(await invoke(0, 'addCourse', { course: 'c' })).toBe(200);
  expect(await invoke(1, 'registerStudent', { student: 's' })).toBe(200);
  await group.kill(1);
  await group.start(1);
  const enrolment = { student: 's', course: 'c' };
  await eventually(async () => expect(await invoke(1, 'enroll', enrolment)).toBe(200));
  await eventually(async () => {
    expect((await call(at(0, 'enroll'))).body.invocations).toMatchObject([
      { parameters: enrolment },
    ]);
  });
  const metrics = await (await fetch(`${group.replicas[0].url}/metrics`)).text();
  expect(metrics).toContain('causeway_semantic_operations{state="held"} 0');
}, 120_000);
