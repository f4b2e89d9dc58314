/** Runs only on request: CAUSEWAY_BENCHMARK=1 npm run test:cluster -- operator-benchmark */
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { manifest } from '../../crds/verdicts.testkit.ts';
import { eventually, kubectl, ownCluster, run, testNamespace } from './harness/kit.ts';
import { PATIENT } from './operator/group.ts';
import { installOperator } from './operator/install.ts';

const GROUPS = 200;

test.runIf(process.env.CAUSEWAY_BENCHMARK && ownCluster)('one operator, 200 groups', async () => {
  const namespace = await testNamespace('benchmark');
  await installOperator(namespace, 'replicaCount=0');
  await namespace.apply(...Array.from({ length: GROUPS }, (_, at) => manifest({}, `g${at}`)));

  const startMs = performance.now();
  await namespace.kubectl(['scale', 'deployment/causeway-operator', '--replicas=1']);
  await eventually(async () => {
    const rows = await namespace.kubectl(['get', 'rg']);
    expect(rows.match(/ScaledToZero/g)).toHaveLength(GROUPS);
  }, PATIENT);
  const seconds = (performance.now() - startMs) / 1000;

  // The last Events follow the last status.
  await sleep(2000);
  const before = await writeCounters();
  await sleep(60_000);
  const idleWrites = (await writeCounters()).filter((line) => !before.includes(line));
  const pid = await run('pgrep', [
    '--newest',
    '--full',
    `operator .*--namespace=${namespace.name}`,
  ]);
  const peakKiB = Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]);
  console.log({ groups: GROUPS, seconds, peakMegabytes: (peakKiB * 1024) / 1e6, idleWrites });
  expect(idleWrites).toEqual([]);
});

/** By anyone, to the kinds that the operator writes, as the API server counts them. */
async function writeCounters() {
  const kinds = 'replicagroups|statefulsets|services|poddisruptionbudgets|secrets';
  const lines = (await kubectl(['get', '--raw', '/metrics'])).split('\n').filter(
    (line) =>
      line.startsWith('apiserver_request_total') &&
      new RegExp(`resource="(${kinds})".*verb="(APPLY|PATCH|POST|PUT|DELETE)"`).test(line) &&
      // Kubernetes's own controllers are still catching up on these.
      !/resource="(statefulsets|poddisruptionbudgets)".*subresource="status"/.test(line),
  );
  expect(lines).not.toEqual([]);
  return lines;
}
