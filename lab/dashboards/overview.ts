/** How a group is doing: its clients, its replication, its links and its storage. */
import type { Board, Panel } from './layout.ts';
import { level, quantile, rate, REPLICAS } from './queries.ts';

const VISIBILITY = 'causeway_visibility_latency_seconds';
const CLIENTS = 'route=~"/v1/(buckets|batch|operations).*"';
const WRITES = rate('causeway_operations_applied_total', 'source="local"');

export const visibility: Panel = {
  title: 'Visibility latency',
  description: 'From a write until it is visible at another replica, by their wall clocks.',
  unit: 's',
  queries: { median: quantile(0.5, VISIBILITY), '99th percentile': quantile(0.99, VISIBILITY) },
};

export const traffic: Panel = {
  title: 'Bytes sent, by kind of message',
  description: "Between replicas, without TCP's headers.",
  unit: 'Bps',
  queries: { '{{kind}}': `sum by (kind) (${rate('causeway_peer_sent_bytes_total')}) > 0` },
};

export const lag: Panel = {
  title: 'Lag',
  description: 'Log records that the slowest branch between two regions has yet to pass.',
  unit: 'short',
  queries: {
    '{{region}} → {{peer_region}}': `max by (region, peer_region) (${level('causeway_link_lag_operations')})`,
  },
};

export const logSize: Panel = {
  title: 'Log size',
  description: 'The largest log in each region. It levels off where the log is collected.',
  unit: 'bytes',
  queries: { '{{region}}': `max by (region) (${level('causeway_log_size_bytes')})` },
};

function number(title: string, description: string, unit: Panel['unit'], query: string): Panel {
  return { title, description, unit, queries: { [title]: query } };
}

export const overview: Board = {
  name: 'overview',
  title: 'Group overview',
  rows: [
    {
      title: 'Now',
      show: 'numbers',
      panels: [
        number('Replicas', 'Those that answer scrapes.', 'short', `count(${REPLICAS})`),
        number('Ready', 'Caught up, and not draining.', 'short', `sum(${level('causeway_ready')})`),
        number('Writable', 'Taking writes.', 'short', `sum(${level('causeway_writable')})`),
        number('Writes', 'By clients and the workload.', 'ops', `sum(${WRITES})`),
        number('Visibility', 'The 99th percentile.', 's', quantile(0.99, VISIBILITY)),
        number('Entries', 'At the fullest replica.', 'short', `max(${level('causeway_entries')})`),
      ],
    },
    {
      title: 'Replication',
      show: 'graphs',
      panels: [
        {
          title: 'Writes, by region',
          description: 'Operations, where they were written.',
          unit: 'ops',
          queries: { '{{region}}': `sum by (region) (${WRITES})` },
        },
        visibility,
        {
          title: 'Visibility latency, by receiving region',
          description: 'The 99th percentile.',
          unit: 's',
          queries: { '{{region}}': quantile(0.99, VISIBILITY, 'region') },
        },
      ],
    },
    {
      title: 'Links',
      show: 'graphs',
      panels: [
        {
          title: 'Round trip between regions',
          description: 'Measured by heartbeats. With spec.latency, about twice the delay.',
          unit: 's',
          queries: {
            '{{region}} ↔ {{peer_region}}': `avg by (region, peer_region) (${level('causeway_link_round_trip_seconds')})`,
          },
        },
        lag,
        traffic,
      ],
    },
    {
      title: 'Clients',
      show: 'graphs',
      panels: [
        {
          title: 'Requests, by status',
          description: 'Reads and writes. Probes, scrapes and the workload are left out.',
          unit: 'reqps',
          queries: {
            '{{code}}': `sum by (code) (${rate('causeway_http_requests_total', CLIENTS)})`,
          },
        },
        {
          title: 'Time to answer, by method',
          description: 'The 99th percentile, with any wait for a causal token.',
          unit: 's',
          queries: {
            '{{method}}': quantile(
              0.99,
              'causeway_http_request_duration_seconds',
              'method',
              CLIENTS,
            ),
          },
        },
      ],
    },
    {
      title: 'Storage and memory',
      show: 'graphs',
      panels: [
        {
          title: 'Time to make a batch durable',
          description: 'The 99th percentile of fsync, or of an append to Redis.',
          unit: 's',
          queries: { '{{region}}': quantile(0.99, 'causeway_fsync_duration_seconds', 'region') },
        },
        logSize,
        {
          title: 'Resident memory',
          description: 'Of the largest replica in each region.',
          unit: 'bytes',
          queries: { '{{region}}': `max by (region) (${level('process_resident_memory_bytes')})` },
        },
      ],
    },
  ],
};
