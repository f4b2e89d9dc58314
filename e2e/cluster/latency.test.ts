/** Three regions with latency, watched by a real Prometheus that scrapes the annotated pods. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { planDigest } from '../../crds/netem-plan.ts';
import { scratchDirectory } from '../kit/command.ts';
import { lintMetrics, Prometheus } from '../kit/prometheus.ts';
import { eventually, helm, http, ownCluster } from './harness/kit.ts';
import { PATIENT, TestGroup } from './operator/group.ts';
import { CHART, operatorNamespace } from './operator/install.ts';

const namespace = operatorNamespace('latency', 'monitoring.scrapeAnnotations=true');

const REGIONS = ['lisbon', 'paris', 'tokyo'];
const DELAYS_MS = { 'lisbon paris': 30, 'lisbon tokyo': 110, 'paris tokyo': 90 };
/** The kubelet's own round takes a minute or more, so this shows that nothing waits for it. */
const PROMPTLY = { timeoutMs: 30_000 };

const linksOf = (delaysMs, cutOff?) =>
  Object.entries(delaysMs).map(([pair, ms]) => {
    const between = pair.split(' ');
    return { between, delay: `${ms}ms`, cut: between.includes(cutOff) };
  });

/** Debian builds Prometheus without Kubernetes discovery, so the targets are listed in a file. */
async function listTargets(file) {
  const { items } = await namespace.get('pods');
  const targets = items
    .filter(({ metadata }) => metadata.annotations?.['prometheus.io/scrape'] === 'true')
    .map(({ metadata, status }) => ({
      targets: [`${status.podIP}:${metadata.annotations['prometheus.io/port']}`],
      labels: { namespace: namespace.name, pod: metadata.name },
    }));
  writeFileSync(file, JSON.stringify(targets));
}

/** There are links between just these pairs of regions, with round trips of twice their delay. */
function expectDelays(prometheus, delaysMs) {
  const joined =
    'causeway_link_round_trip_seconds * on (pod, instance) group_left (region) causeway_replica_info';
  return eventually(async () => {
    const series = await prometheus.query(`min by (region, peer_region) (${joined}) * 1000 / 2`);
    const pairOf = ({ labels }) => [labels.region, labels.peer_region].sort().join(' ');
    expect(series.map(pairOf).sort()).toEqual(
      Object.keys(delaysMs).flatMap((pair) => [pair, pair]),
    );
    for (const one of series) {
      const wantedMs = delaysMs[pairOf(one)];
      expect(Math.abs(one.value - wantedMs), pairOf(one)).toBeLessThan(Math.max(3, wantedMs / 10));
    }
  });
}

async function podsOf(group) {
  return (await namespace.get('pods', `--selector=causeway.dev/group=${group.name}`)).items;
}

async function containerIds(group) {
  return (await podsOf(group)).flatMap(({ status }) =>
    [...status.initContainerStatuses, ...status.containerStatuses].map((it) => it.containerID),
  );
}

const sidecarOf = (pod, options?) => http(`http://${pod.status.podIP}:7001/status`, options);

/** Each sidecar has taken up its pod's plan, and that plan matches `pattern`. */
function expectPlans(group, pattern) {
  return eventually(async () => {
    for (const pod of await podsOf(group)) {
      const plan = pod.metadata.annotations['causeway.dev/netem-plan'] ?? '';
      expect(plan).toMatch(pattern);
      expect((await sidecarOf(pod)).body.plan).toBe(planDigest(plan));
    }
  }, PROMPTLY);
}

// Prometheus runs on this machine, and has to reach the pods.
describe.runIf(ownCluster)('a group with latency', () => {
  test('shows its delays, follows its pods and edits, and is cut and healed with no restart', async () => {
    const group = await TestGroup.create(namespace, 'world', {
      replicas: 3,
      regions: REGIONS.map((name) => ({ name })),
      latency: { links: linksOf(DELAYS_MS) },
      workload: { rate: 2 },
    });
    await group.ready();
    const targets = join(scratchDirectory(), 'targets.json');
    await listTargets(targets);
    const discovery = { files: [targets], refresh_interval: '1s' };
    const prometheus = await Prometheus.start({ job_name: 'pods', file_sd_configs: [discovery] });
    await expectDelays(prometheus, DELAYS_MS);
    const [pod] = await podsOf(group);
    const hasNetem = !(await sidecarOf(pod)).body.unavailable;
    await group.condition('LatencyEmulated', hasNetem ? 'Netem' : 'Userspace');
    expect((await sidecarOf(pod, { method: 'PUT', body: [] })).status).toBe(405);

    await namespace.kubectl(['delete', 'pod', 'world-paris-0']);
    await eventually(async () => {
      const { workload, links } = (await group.call('world-paris-0', '/v1/admin/settings')).body;
      expect([workload.rate, links.length]).toEqual([2, hasNetem ? 0 : 2]);
    }, PATIENT);
    await group.ready();
    await listTargets(targets);
    await expectDelays(prometheus, DELAYS_MS);
    const containers = await containerIds(group);

    await group.patch({ latency: { links: linksOf(DELAYS_MS, 'tokyo') } });
    await expectPlans(group, /"cut":true/);
    await expectDelays(prometheus, { 'lisbon paris': 30 });
    expect(await group.write('world-tokyo-0', 'east')).toBe(200);
    expect(await group.write('world-lisbon-0', 'west')).toBe(200);
    await group.condition('Degraded', 'OverlaySplit');
    const seen = await group.call('world-tokyo-0', '/v1/buckets/test/sets/written');
    expect(seen.body.value).toEqual(['east']);

    const edited = { 'lisbon tokyo': 60, 'paris tokyo': 90 };
    await group.patch({ latency: { links: linksOf(edited) } });
    await expectPlans(group, /delayMs/);
    await group.expectEverywhere(['east', 'west']);
    await expectDelays(prometheus, { 'lisbon paris': 0, ...edited });

    const variables = { namespace: namespace.name, group: `${namespace.name}/world`, region: '.*' };
    await eventually(async () => {
      await group.write('world-lisbon-0', 'west');
      for (const name of ['overview', 'churn']) {
        expect(await prometheus.blanksOf(name, variables)).toEqual([]);
      }
    });

    await group.patch({ latency: { mode: 'netem' } });
    if (hasNetem) await group.condition('LatencyEmulated', 'Netem');
    else {
      await group.condition('Ready', 'NetemUnavailable');
      const degraded = 'causeway_operator_group_condition{condition="Degraded"} == 1';
      await eventually(async () => expect(await prometheus.query(degraded)).toHaveLength(1));
      expect(await group.events()).toMatch(/Warning +NetemUnavailable/);
    }

    await group.patch({ latency: { mode: 'auto', links: [] }, workload: null });
    await expectPlans(group, /^$/);
    await group.ready();
    const { body } = await group.call('world-tokyo-0', '/v1/admin/settings');
    expect(body).toEqual({ workload: null, links: [] });
    expect(await containerIds(group)).toEqual(containers);

    await group.patch({ latency: null });
    await group.condition('Progressing', 'RollingUpdate');
    const { spec } = await namespace.get('sts/world-tokyo');
    expect(spec.template.spec).not.toHaveProperty('initContainers');
  }, 600_000);

  test('has an operator whose metrics are clean', async () => {
    const { items } = await namespace.get('pods', '-l', 'app.kubernetes.io/component=operator');
    const { body } = await http(`${await namespace.podUrl(items[0].metadata.name, 8080)}/metrics`);
    expect(body).toContain('causeway_operator_leader 1');
    expect(await lintMetrics(body)).toBe('');
  });
});

test('the chart ships the dashboards, and offers monitors and alerts', async () => {
  const { data } = await namespace.get('configmap/causeway-dashboards');
  expect(JSON.parse(data['causeway-churn.json']).uid).toBe('causeway-churn');
  expect(await namespace.kubectl(['get', 'configmaps', '-l', 'grafana_dashboard=1'])).toContain(
    'causeway-dashboards',
  );

  const values = '--set=monitoring.podMonitor.enabled=true,monitoring.alerts.enabled=true';
  const rendered = await helm(['template', 'causeway', CHART, values]);
  const objects = parseAllDocuments(rendered).map((document) => document.toJS());
  const [rules] = objects.filter((it) => it?.kind === 'PrometheusRule');
  expect(rules.spec.groups[0].rules[0].annotations.summary).toContain('{{ $labels.group }}');

  const group = await TestGroup.create(namespace, 'idle', { replicas: 0 });
  await group.ready();
  const pods = (await namespace.get('sts,deploy')).items.map(({ spec }) => spec.template);
  const monitors = objects.filter((it) => it?.kind === 'PodMonitor');
  expect(monitors).toHaveLength(2);
  for (const { spec } of monitors) {
    const wanted = Object.entries(spec.selector.matchLabels);
    const pod = pods.find(({ metadata }) =>
      wanted.every(([key, it]) => metadata.labels[key] === it),
    );
    expect(pod.spec.containers[0].ports[0].name).toBe(spec.podMetricsEndpoints[0].port);
  }
});
