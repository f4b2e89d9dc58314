import { describe, expect, it } from 'vitest';
import { readManifest } from '../crds/manifest.ts';
import { putOperations, putSettings } from '../lab/local/settings.ts';
import { CAUSEWAY, launch, run, scratchDirectory } from './kit/command.ts';
import { eventually } from './kit/eventually.ts';
import { call } from './kit/http.ts';
import { localGroup } from './kit/local-group.ts';
import { freePorts } from '../lab/local/free-ports.ts';
import { lintMetrics, Prometheus } from './kit/prometheus.ts';
import { program, requires } from './kit/requires.ts';

const COURSEWARE = 'crds/examples/courseware.yaml';
const { spec } = await readManifest(COURSEWARE);
const ENROLMENT = { student: 's', course: 'c' };

async function courseware(replicas, basePort = 0) {
  const group = localGroup('courseware', { ...spec, replicas }, basePort);
  await group.scaleTo(replicas);
  await group.ready();
  const urlOf = (index) => group.replicas.find((it) => it.index === index).url;
  const at = (index, name) => `${urlOf(index)}/v1/operations/${name}`;
  return {
    group,
    invoke: (index, name, parameters) =>
      eventually(async () => {
        const { status } = await call(at(index, name), { method: 'POST', body: { parameters } });
        expect(status).toBe(200);
      }),
    shows: (index, name, parameters) =>
      eventually(async () => {
        expect((await call(at(index, name))).body.invocations).toMatchObject([{ parameters }]);
      }),
  };
}

it('courseware keeps its invocations through kill -9, a scale-down and a scale-up', async () => {
  const { group, invoke, shows } = await courseware(2);
  await invoke(0, 'addCourse', { course: 'c' });
  await invoke(1, 'registerStudent', { student: 's' });
  await group.kill(1);
  await group.start(1);
  await invoke(1, 'enroll', ENROLMENT);
  await group.scaleTo(1);
  await shows(0, 'enroll', ENROLMENT);
  await group.start(2);
  await shows(2, 'enroll', ENROLMENT);
  const changed = [{ name: 'addCourse', parameters: ['title'], needs: [] }];
  await expect(putOperations(group.replicas[1].url, changed)).rejects.toThrow(
    'the operations were refused: the group has another addCourse',
  );
}, 120_000);

it('an experiment says at once that it cannot judge this protocol', async () => {
  const flags = ['-f', COURSEWARE, '--out', scratchDirectory()];
  const { code, stderr } = await launch([...CAUSEWAY, 'experiment', ...flags]).ended;
  expect([code, stderr]).toEqual([1, expect.stringContaining('use causeway sim')]);
}, 60_000);

it('the benchmark runs all three models, of which only semantic names dependencies', async () => {
  const flags = ['--only=50-100', '--sizes=512', '--rounds=1', '--json'];
  const { rows } = JSON.parse(
    await run([...CAUSEWAY, 'bench', 'semantic', 'courseware', ...flags]),
  );
  const systems = ['eventual', 'semantic', 'causal'].map((name) => rows[0][name]);
  expect(systems.map((it) => it.dependenciesPerOperation > 0)).toEqual([false, true, false]);
  for (const it of systems) expect(it.visibilityMs).toBeGreaterThan(45);
}, 120_000);

describe.runIf(requires(program('prometheus'), program('promtool', 'prometheus')))(
  'metrics',
  () => {
    it('count an invocation once it is executed, and fill the dashboard', async () => {
      const port = await freePorts(4);
      const targets = [1, 2, 3].map((index) => `127.0.0.1:${port + index}`);
      const [prometheus, { group, invoke, shows }] = await Promise.all([
        Prometheus.start({
          job_name: 'a',
          static_configs: [{ targets, labels: { namespace: 'a' } }],
        }),
        courseware(3, port),
      ]);
      const [first, second, third] = group.replicas;
      const metrics = async () => (await call(`${third.url}/metrics`)).text;
      const cut = (url, { name, peerAddress }) =>
        putSettings(url, { links: [{ peer: name, address: peerAddress, cut: true }] });
      await cut(first.url, third);
      await invoke(0, 'addCourse', { course: 'c' });
      await invoke(1, 'registerStudent', { student: 's' });
      await invoke(1, 'enroll', ENROLMENT);
      await shows(2, 'enroll', ENROLMENT);
      // The model, and any cut, are operations but no invocations.
      expect(await metrics()).toContain('causeway_operations_applied_total{source="remote"} 3\n');
      expect(await metrics()).toContain('causeway_visibility_latency_seconds_count 3\n');
      expect(await lintMetrics(await metrics())).toBe('');
      const variables = { namespace: 'a', group: 'courseware', region: '.*' };
      await eventually(
        async () => {
          await invoke(second.index, 'enroll', ENROLMENT);
          expect(await prometheus.blanksOf('semantic', variables)).toEqual([]);
        },
        { intervalMs: 1000 },
      );
    }, 120_000);
  },
);
