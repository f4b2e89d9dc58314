/** Cloudlets and their brokers. It is empty for a group without Gesto. */
import type { Board } from './layout.ts';
import { visibility } from './overview.ts';
import { level, rate } from './queries.ts';

const BROKER = level('causeway_gesto_broker_connected');

export const gesto: Board = {
  name: 'gesto',
  title: 'Gesto',
  rows: [
    {
      title: 'Connections',
      show: 'graphs',
      panels: [
        {
          title: 'Attached cloudlets',
          description: 'One with no gateway serves locally, and its writes wait.',
          unit: 'short',
          queries: {
            '{{region}} attached': `sum by (region) (${level('causeway_gesto_attached')})`,
            '{{region}} running': `count by (region) (${level('causeway_gesto_attached')})`,
          },
        },
        {
          title: 'Replicas that can use their broker',
          description: 'Without it, cloudlets catch up from their gateway, about once a second.',
          unit: 'percentunit',
          queries: { '{{region}}': `avg by (region) (${BROKER})` },
        },
        {
          title: 'Buckets served',
          description: 'By each cloudlet.',
          unit: 'short',
          queries: { '{{name}}': `sum by (name) (${level('causeway_gesto_buckets')})` },
        },
      ],
    },
    {
      title: 'Replication',
      show: 'graphs',
      panels: [
        {
          title: 'Attaches',
          description:
            'A fork fetches new buckets. Steady catch-ups mean lost notices or payloads.',
          unit: 'ops',
          queries: { '{{kind}}': `sum by (kind) (${rate('causeway_gesto_attaches_total')})` },
        },
        {
          title: 'Payloads received',
          description: 'From gateways and from other cloudlets. None passes the broker.',
          unit: 'Bps',
          queries: {
            '{{region}}': `sum by (region) (${rate('causeway_gesto_payload_bytes_total', 'direction="received"')})`,
          },
        },
        visibility,
      ],
    },
  ],
};
