/** The tree of `causal-multicast`. It is empty for a group with another protocol. */
import type { Board } from './layout.ts';
import { visibility } from './overview.ts';
import { level } from './queries.ts';

const ROOTED = level('causeway_multicast_rooted');
const each = (metric: string): Record<string, string> => ({
  '{{name}}': `sum by (name) (${level(`causeway_multicast_${metric}`)})`,
});

export const multicast: Board = {
  name: 'multicast',
  title: 'Multicast',
  rows: [
    {
      title: 'The tree',
      show: 'graphs',
      panels: [
        {
          title: 'Replicas that reach the root',
          description: 'The others serve locally, and exchange writes with their neighbours.',
          unit: 'percentunit',
          queries: { '{{region}}': `avg by (region) (${ROOTED})` },
        },
        {
          title: 'Ancestors stepped over',
          description: 'Above 0 while a parent is dead or cut off.',
          unit: 'short',
          queries: each('bypassed_ancestors'),
        },
        {
          title: 'Stranded replicas',
          description: 'Their writes depend on one that is lost, and wait for a salvage.',
          unit: 'short',
          queries: { '{{region}}': `sum by (region) (${level('causeway_multicast_stranded')})` },
        },
      ],
    },
    {
      title: 'Replication',
      show: 'graphs',
      panels: [
        {
          title: 'Unsettled records',
          description: 'Not known to be at the root. The log keeps them until they are.',
          unit: 'short',
          queries: each('unsettled_records'),
        },
        {
          title: 'Buffered for neighbours',
          description: 'In memory only. It grows while the root is away.',
          unit: 'bytes',
          queries: each('buffered_bytes'),
        },
        visibility,
      ],
    },
  ],
};
