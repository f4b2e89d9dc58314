import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { OperatorMetrics } from '../operator/metrics.ts';
import { groupWith } from '../operator/decide/observed.testkit.ts';
import { run } from './kit/command.ts';
import { eventually } from './kit/eventually.ts';
import { call } from './kit/http.ts';
import { localGroup } from './kit/local-group.ts';
import { freePorts } from '../lab/local/free-ports.ts';
import { lintMetrics, Prometheus, RULES } from './kit/prometheus.ts';
import { program, requires } from './kit/requires.ts';

const SPEC = {
  replicas: 3,
  regions: [{ name: 'lisbon' }, { name: 'tokyo' }],
  workload: { rate: 5 },
};

async function operatorMetrics() {
  const metrics = new OperatorMetrics();
  const status = { readyReplicas: 1, conditions: [{ type: 'Degraded', status: 'True' }] };
  await metrics.measure('ns/g', Promise.resolve(), () => ({ ...groupWith(SPEC), status }));
  return metrics.registry.metrics();
}

describe.runIf(requires(program('prometheus'), program('promtool', 'prometheus')))(
  'monitoring',
  () => {
    it('draws every panel from a real group, whose metrics are clean', async () => {
      const port = await freePorts(4);
      const targets = [1, 2, 3].map((index) => `127.0.0.1:${port + index}`);
      const group = localGroup('shop', SPEC, port);
      const [prometheus] = await Promise.all([
        Prometheus.start({
          job_name: 'shop',
          static_configs: [{ targets, labels: { namespace: 'ns' } }],
        }),
        group.scaleTo(2),
      ]);
      // A synchronisation shows in a rate only if it comes after the first scrape.
      await eventually(async () => (await prometheus.query('causeway_ready == 1')).length === 2);
      await group.scaleTo(3);

      const { url } = group.replicas[0];
      const variables = { namespace: 'ns', group: 'shop', region: '.*' };
      await eventually(
        async () => {
          await call(`${url}/v1/buckets/b/registers/k`, { method: 'PUT', body: { value: 1 } });
          for (const name of ['overview', 'churn']) {
            expect(await prometheus.blanksOf(name, variables)).toEqual([]);
          }
        },
        { intervalMs: 2000 },
      );
      expect(
        await prometheus.blanksOf('overview', { ...variables, region: 'tokyo' }),
      ).not.toContain('Writes');
      expect(await prometheus.blanksOf('churn', { ...variables, group: 'other' })).toHaveLength(18);

      const served = (await call(`${url}/metrics`)).text;
      expect(await lintMetrics(served)).toBe('');
      const known = served + (await operatorMetrics());
      const alertedOn = readFileSync(RULES, 'utf8').match(/causeway_\w+/g);
      expect(alertedOn.filter((name) => !known.includes(`# TYPE ${name} `))).toEqual([]);
    }, 120_000);

    it('draws the multicast dashboard from a tree whose workload keeps to its buckets', async () => {
      const port = await freePorts(3);
      const regions = [{ name: 'lisbon' }, { name: 'tokyo', buckets: ['carts'] }];
      const spec = { ...SPEC, protocol: 'causal-multicast', regions };
      const group = localGroup('shop', spec, port);
      const targets = [1, 2].map((index) => `127.0.0.1:${port + index}`);
      const job = { job_name: 'shop', static_configs: [{ targets, labels: { namespace: 'ns' } }] };
      const [prometheus] = await Promise.all([Prometheus.start(job), group.scaleTo(2)]);
      const variables = { namespace: 'ns', group: 'shop', region: '.*' };
      await eventually(
        async () => expect(await prometheus.blanksOf('multicast', variables)).toEqual([]),
        { intervalMs: 1000 },
      );
      const { url } = group.replicas[0];
      expect((await call(`${url}/v1/buckets/carts/registers`)).body.keys).toEqual(['shop-tokyo-0']);
      expect(await lintMetrics((await call(`${url}/metrics`)).text)).toBe('');
    }, 120_000);

    it("finds the operator's metrics clean", async () => {
      const text = await operatorMetrics();
      expect(text).toContain(
        'causeway_operator_group_condition{group="ns/g",condition="Degraded"} 1',
      );
      expect(await lintMetrics(text)).toBe('');
    });

    it('raises each alert when it should, and only then', async () => {
      expect(await run(['promtool', 'test', 'rules', 'e2e/alerts.test.yaml'])).toContain('SUCCESS');
    });
  },
);
