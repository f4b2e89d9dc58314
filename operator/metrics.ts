/** The operator's own Prometheus metrics. `docs/monitoring.md` lists them. */
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import { groupId } from './build/names.ts';
import type { Group } from './kubernetes/kinds.ts';

export class OperatorMetrics {
  readonly registry = new Registry();
  readonly #groups = new Map<string, Group>();
  readonly #leader = new Gauge(this.#named('leader', 'Whether this operator holds the Lease.'));
  readonly #passes = new Counter({
    ...this.#named('passes_total', 'Passes over a group, by how they ended.'),
    labelNames: ['result'],
  });
  readonly #seconds = new Histogram({
    ...this.#named('pass_duration_seconds', 'Time of one pass over a group.'),
    buckets: [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30],
  });

  constructor() {
    for (const result of ['success', 'failure']) this.#passes.inc({ result }, 0);
    this.#ofGroups('group_replicas', 'Replicas wanted and ready.', 'state', ({ spec, status }) => [
      ['desired', spec.replicas],
      ['ready', status?.readyReplicas ?? 0],
    ]);
    this.#ofGroups('group_condition', 'Whether a condition holds.', 'condition', ({ status }) =>
      (status?.conditions ?? []).map((it) => [it.type, Number(it.status === 'True')]),
    );
    collectDefaultMetrics({ register: this.registry });
    // These are gauges with a counter's suffix, which `promtool check metrics` rejects.
    for (const { name } of this.registry.getMetricsAsArray()) {
      if (/^nodejs_active_.*_total$/.test(name)) this.registry.removeSingleMetric(name);
    }
  }

  /** A standby watches nothing, so it reports on no group. */
  async whileLeading(lead: () => Promise<unknown>): Promise<void> {
    this.#leader.set(1);
    await lead().finally(() => {
      this.#leader.set(0);
      this.#groups.clear();
    });
  }

  /** `after` gives the group as the pass has left it, unless it is gone. */
  async measure<T>(key: string, pass: Promise<T>, after: () => Group | undefined): Promise<T> {
    const stop = this.#seconds.startTimer();
    let result = 'failure';
    try {
      const value = await pass;
      result = 'success';
      return value;
    } finally {
      stop();
      this.#passes.inc({ result });
      const group = after();
      if (group) this.#groups.set(key, group);
      else this.#groups.delete(key);
    }
  }

  #ofGroups(
    name: string,
    help: string,
    label: string,
    read: (group: Group) => [string, number][],
  ): void {
    const gauge: Gauge = new Gauge({
      ...this.#named(name, help),
      labelNames: ['group', label],
      collect: () => {
        gauge.reset();
        for (const group of this.#groups.values()) {
          for (const [which, value] of read(group)) {
            gauge.set({ group: groupId(group), [label]: which }, value);
          }
        }
      },
    });
  }

  #named(name: string, help: string): { name: string; help: string; registers: Registry[] } {
    return { name: `causeway_operator_${name}`, help, registers: [this.registry] };
  }
}
