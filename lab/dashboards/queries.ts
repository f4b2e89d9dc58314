/**
 * PromQL for the chosen group and regions. A replica says who it is in `causeway_replica_info`, so
 * the dashboards need no relabelling, and work for local processes as for pods.
 */

/** A pod's address is reused, so `instance` alone may stand for two replicas at once. */
const TARGET = 'job, instance, namespace, pod';
export const IN_NAMESPACE = 'namespace=~"$namespace"';
export const IN_GROUP = `${IN_NAMESPACE}, group="$group"`;

/** One series for each chosen replica. */
export const REPLICAS = `max by (${TARGET}, name, region) (causeway_replica_info{${IN_GROUP}, region=~"$region"})`;

function chosen(expression: string): string {
  return `${expression} * on (${TARGET}) group_left (name, region) ${REPLICAS}`;
}

function selector(metric: string, filter: string | undefined): string {
  return `${metric}{${filter ? `${IN_NAMESPACE}, ${filter}` : IN_NAMESPACE}}`;
}

/** A gauge of the chosen replicas, with their `name` and `region` as labels. */
export function level(metric: string, filter?: string): string {
  return chosen(selector(metric, filter));
}

/** The same for a counter's growth in each second. */
export function rate(metric: string, filter?: string): string {
  return chosen(`rate(${selector(metric, filter)}[$__rate_interval])`);
}

export function quantile(share: number, histogram: string, by?: string, filter?: string): string {
  const buckets = rate(`${histogram}_bucket`, filter);
  return `histogram_quantile(${share}, sum by (${by ? `le, ${by}` : 'le'}) (${buckets}))`;
}
