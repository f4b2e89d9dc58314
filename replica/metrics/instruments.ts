/**
 * Metrics that are read when they are scraped. prom-client's own `inc` and `observe` hash their
 * labels on every call, which is too slow for something that happens once for each message.
 */
import { Counter, Gauge, type Histogram, type Registry } from 'prom-client';

export type Labels = Readonly<Record<string, string>>;
export type Series<Value> = readonly (readonly [Labels, Value])[];

/** Counts of observations, by upper bound. */
export class Distribution {
  readonly bounds: readonly number[];
  /** One for each bound, and a last one for all that is larger. Not cumulative. */
  readonly counts: Float64Array;
  sum = 0;

  constructor(bounds: readonly number[]) {
    this.bounds = bounds;
    this.counts = new Float64Array(bounds.length + 1);
  }

  observe(value: number): void {
    let index = 0;
    while (value > (this.bounds[index] ?? Infinity)) index++;
    this.counts[index] = (this.counts[index] ?? 0) + 1;
    this.sum += value;
  }
}

const PREFIX = 'causeway_';

/** Each method takes a name without the prefix, a help text, and a way to read the value. */
export class Instruments {
  readonly #registry: Registry;

  constructor(registry: Registry) {
    this.#registry = registry;
  }

  counter(name: string, help: string, read: () => number | Series<number>, by?: string[]): void {
    const counter: Counter = new Counter({
      ...this.#describe(name, help, by),
      collect: () => {
        counter.reset();
        for (const [labels, value] of seriesOf(read())) counter.inc(labels, value);
      },
    });
  }

  gauge(name: string, help: string, read: () => number | Series<number>, by?: string[]): void {
    const gauge: Gauge = new Gauge({
      ...this.#describe(name, help, by),
      collect: () => {
        gauge.reset();
        for (const [labels, value] of seriesOf(read())) gauge.set(labels, value);
      },
    });
  }

  /** prom-client's Histogram cannot be given counts, so this one has just what a registry reads. */
  histogram(name: string, help: string, read: () => Distribution | Series<Distribution>): void {
    const head = { name: PREFIX + name, help, type: 'histogram', aggregator: 'sum' };
    const get = (): object => ({
      ...head,
      values: seriesOf(read()).flatMap(([labels, it]) => samplesOf(head.name, labels, it)),
    });
    this.#registry.registerMetric({ ...head, get } as unknown as Histogram);
  }

  #describe(
    name: string,
    help: string,
    labelNames: string[] = [],
  ): { name: string; help: string; labelNames: string[]; registers: Registry[] } {
    return { name: PREFIX + name, help, labelNames, registers: [this.#registry] };
  }
}

function seriesOf<Value>(read: Value | Series<Value>): Series<Value> {
  return Array.isArray(read) ? read : [[{}, read as Value]];
}

function samplesOf(name: string, labels: Labels, { bounds, counts, sum }: Distribution): object[] {
  let count = 0;
  const buckets = Array.from(counts, (inBucket, index) => ({
    metricName: `${name}_bucket`,
    labels: { ...labels, le: bounds[index] ?? '+Inf' },
    value: (count += inBucket),
  }));
  return [
    ...buckets,
    { metricName: `${name}_sum`, labels, value: sum },
    { metricName: `${name}_count`, labels, value: count },
  ];
}

/** Bounds in seconds, for work within one machine. */
export const LOCAL_SECONDS = [
  0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5,
];

/** Bounds in seconds, for work across sites. Finest where a few wide-area hops fall. */
export const WIDE_AREA_SECONDS = [
  0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2.5, 5,
  10, 30, 60, 300,
];
