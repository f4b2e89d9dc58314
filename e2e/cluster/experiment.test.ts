/** The tools of a churn test, as their user runs them: with a kubeconfig and nothing else. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { CAUSEWAY, launch, scratchDirectory } from '../kit/command.ts';
import { causeway, eventually, http } from './harness/kit.ts';
import { PATIENT, TestGroup } from './operator/group.ts';
import { operatorNamespace } from './operator/install.ts';

const REGIONS = ['lisbon', 'paris', 'tokyo'];
const NAMES = REGIONS.map((region) => `shop-${region}-0`);
const FARTHEST_MS = 110;

const namespace = operatorNamespace('experiment');
const group = new TestGroup(namespace, 'shop');
const target = () => ['shop', '--namespace', namespace.name];
const spec = async () => (await namespace.get('rg/shop')).spec;

beforeAll(async () => {
  await group.apply({
    replicas: 3,
    regions: REGIONS.map((name) => ({ name })),
    workload: { rate: 2, payloadBytes: 256 },
    latency: {
      mode: 'userspace',
      links: [
        { between: ['lisbon', 'paris'], delay: '15ms' },
        { between: ['lisbon', 'tokyo'], delay: `${FARTHEST_MS}ms` },
        { between: ['paris', 'tokyo'], delay: `${FARTHEST_MS}ms` },
      ],
    },
  });
  await group.ready();
  await group.condition('LatencyEmulated', 'Userspace');
});

it('shows the only group of a namespace, with the delay on its links', async () => {
  await eventually(async () => {
    const overview = JSON.parse(await causeway(['status', '-n', namespace.name, '--json']));
    expect(overview.regions).toEqual(
      REGIONS.map((name) => ({ name, replicas: 1, readyReplicas: 1 })),
    );
    expect(overview.links.filter(({ kind }) => kind === 'branch')).toHaveLength(2);
    const { links } = overview.replicas.find(({ region }) => region === 'tokyo').status;
    expect(links[0].roundTripMs).toBeGreaterThan(2 * FARTHEST_MS * 0.9);
  }, PATIENT);
  await expect(causeway(['status', 'shoe', '-n', namespace.name])).rejects.toThrow(
    'has no ReplicaGroup "shoe", only shop',
  );
});

it('serves the visualiser, and stops on Ctrl-C', async () => {
  const visualise = launch([...CAUSEWAY, 'visualise', ...target(), '--port=0']);
  const url = await eventually(() => /http:\S+/.exec(visualise.output.stdout)![0], PATIENT);
  expect((await http(url)).body).toContain('<!doctype html>');
  await eventually(async () => {
    const { replicas } = (await http(`${url}snapshot`)).body;
    expect(replicas.map(({ name, state }) => [name, state])).toEqual(
      NAMES.map((name) => [name, 'ready']),
    );
  });
  process.kill(visualise.pid, 'SIGINT');
  expect((await visualise.ended).code).toBe(0);
});

it('runs churn with no violation', async () => {
  const [out, podsBefore, specBefore] = [scratchDirectory(), await group.podIds(), await spec()];
  const flags = ['--scenario=churn', '--duration=20s', '--warm-up=0s', `--out=${out}`, '--json'];
  const result = JSON.parse(await causeway(['experiment', ...target(), ...flags]));
  expect(result).toMatchObject({ violations: 0, converged: true });
  expect(result.operations).toBeGreaterThan(60);
  expect(result.latencyMs.p50).toBeGreaterThan(FARTHEST_MS * 0.8);
  const pods = await group.podIds();
  const restarted = NAMES.filter((name) => pods[name] !== podsBefore[name]);
  expect(restarted).toHaveLength(1);
  expect(result.disturbances).toMatchObject([{ killed: restarted, started: restarted }]);
  expect(JSON.parse(readFileSync(join(out, 'history.json'), 'utf8')).runs).toHaveLength(4);
  expect(readFileSync(join(out, 'report.html'), 'utf8')).toContain('<svg');
  expect(await spec()).toEqual(specBefore);
});

it('checks a run in which a region is cut off and healed', async () => {
  const flags = ['--scenario=stable', '--duration=15s', `--out=${scratchDirectory()}`, '--json'];
  const experiment = launch([...CAUSEWAY, 'experiment', ...target(), '--warm-up=0s', ...flags]);
  const setCut = (value: boolean) => {
    const edits = [1, 2].map((at) => ({ op: 'add', path: `/spec/latency/links/${at}/cut`, value }));
    return namespace.kubectl(['patch', 'rg/shop', '--type=json', '-p', JSON.stringify(edits)]);
  };
  await eventually(() => expect(experiment.output.stderr).toContain('stable: '), PATIENT);
  await setCut(true);
  await eventually(() => expect(causeway(['status', ...target()])).rejects.toThrow('SPLIT in 2'));
  await setCut(false);
  const { code, stdout, stderr } = await experiment.ended;
  expect(code, stdout + stderr).toBe(0);
  expect(JSON.parse(stdout).latencyMs.p99).toBeGreaterThan(1000);
});

it('runs a mass failure, and grows the group back', async () => {
  const flags = ['--scenario=mass-failure', '--duration=4s', `--out=${scratchDirectory()}`];
  const summary = await causeway(['experiment', ...target(), '--warm-up=0s', ...flags]);
  expect(summary).toMatch(/converged +yes\nviolations +0$/);
  expect((await spec()).replicas).toBe(3);
});

it('restores the size, and erases its writes, when it is interrupted', async () => {
  const before = await spec();
  const flags = ['--scenario=mass-join', '--duration=10m', `--out=${scratchDirectory()}`];
  const experiment = launch([...CAUSEWAY, 'experiment', ...target(), '--warm-up=0s', ...flags]);
  const probeSets = async () =>
    (await group.call(NAMES[0], '/v1/buckets/causeway-experiment/sets')).body.keys;
  await eventually(() => expect(experiment.output.stderr).toContain('mass-join: '), PATIENT);
  await eventually(async () => expect(await probeSets()).toHaveLength(1));
  expect((await spec()).replicas).toBe(2);
  process.kill(experiment.pid, 'SIGINT');
  expect((await experiment.ended).code).toBe(130);
  expect(await spec()).toEqual(before);
  await eventually(async () => expect(await probeSets()).toEqual([]));
});
