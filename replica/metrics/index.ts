/** A replica's Prometheus metrics. `docs/metrics.md` lists them. */
import { collectDefaultMetrics, Registry } from 'prom-client';
import type { ApiMetrics } from '../api/exchange.ts';
import type { Observer } from '../core/events.ts';
import type { Status } from '../core/requests.ts';
import { EventTallies } from './events.ts';
import { exposeGesto } from './gesto.ts';
import { Instruments } from './instruments.ts';
import { exposeMulticast } from './multicast.ts';
import { RequestTallies } from './requests.ts';
import { exposeSemantic } from './semantic.ts';
import { exposeStatus } from './status.ts';

export interface MetricSources {
  status(): Status;
  wallMs(): number;
  /** Parts of the storage that were set aside at start-up. */
  readonly damagedParts: number;
  readonly servesOperations: boolean;
}

export interface Metrics extends ApiMetrics {
  readonly observe: Observer;
}

/** Gauges with a counter's suffix, which `promtool check metrics` rejects. */
const MISNAMED = ['handles', 'requests', 'resources'].map((it) => `nodejs_active_${it}_total`);

export function createMetrics(sources: MetricSources): Metrics {
  const registry = new Registry();
  const instruments = new Instruments(registry);
  const events = new EventTallies(instruments, sources.wallMs, sources.servesOperations);
  const requests = new RequestTallies(instruments);
  exposeStatus(instruments, sources.status);
  const observeSemantic = exposeSemantic(instruments, sources.status);
  exposeMulticast(instruments, sources.status);
  const observeGesto = exposeGesto(instruments, sources.status);
  instruments.gauge(
    'storage_damaged_parts',
    'Damaged parts of the storage that were set aside when the replica started.',
    () => sources.damagedParts,
  );
  collectDefaultMetrics({ register: registry });
  for (const name of MISNAMED) registry.removeSingleMetric(name);
  return {
    contentType: registry.contentType,
    render: () => registry.metrics(),
    request: (route, method, status, seconds) => requests.record(route, method, status, seconds),
    observe(event) {
      events.observe(event);
      observeGesto(event);
      observeSemantic(event);
    },
  };
}
