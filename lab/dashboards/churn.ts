/** What joins and failures cost, in the measures of the ECO SYNC Tree thesis (§5.3). */
import type { Board } from './layout.ts';
import { lag, logSize, traffic, visibility } from './overview.ts';
import { level, quantile, rate } from './queries.ts';

const total = (counter: string, filter?: string): string => `sum(${rate(counter, filter)})`;
const SYNCS = 'causeway_sync_duration_seconds';

export const churn: Board = {
  name: 'churn',
  title: 'Churn',
  rows: [
    {
      title: 'Membership',
      show: 'graphs',
      panels: [
        {
          title: 'Ready replicas',
          description: 'Those that have caught up, by region.',
          unit: 'short',
          queries: { '{{region}}': `sum by (region) (${level('causeway_ready')})` },
        },
        {
          title: 'Links made and lost',
          description: 'Each is counted at both of its ends.',
          unit: 'ops',
          queries: { '{{change}}': `sum by (change) (${rate('causeway_link_changes_total')})` },
        },
        {
          title: 'Peers of a replica',
          description: 'The mean number that are sent operations (eager) or only linked (lazy).',
          unit: 'short',
          queries: {
            '{{state}}': `avg by (state) (${level('causeway_peers', 'state!="passive"')})`,
          },
        },
      ],
    },
    {
      title: 'The tree',
      show: 'graphs',
      panels: [
        {
          title: 'Tree changes',
          description: 'Zero once the tree has settled.',
          unit: 'ops',
          queries: {
            'branch {{change}}': `sum by (change) (${rate('causeway_branch_changes_total')})`,
            'new root': total('causeway_root_changes_total'),
          },
        },
        {
          title: 'Roots',
          description:
            'One in a connected group with a tree, and one for each part of a split one.',
          unit: 'short',
          queries: { roots: `sum(${level('causeway_tree_root')})` },
        },
        lag,
      ],
    },
    {
      title: 'Synchronisation',
      show: 'graphs',
      panels: [
        {
          title: 'Synchronisations',
          description: 'A new branch needs one. It sends state if the log no longer suffices.',
          unit: 'ops',
          queries: {
            started: total('causeway_syncs_started_total'),
            'finished with {{transfer}}': `sum by (transfer) (${rate(`${SYNCS}_count`)})`,
          },
        },
        {
          title: 'Duration of a synchronisation',
          description: 'Of those that finished.',
          unit: 's',
          queries: { median: quantile(0.5, SYNCS), '99th percentile': quantile(0.99, SYNCS) },
        },
        logSize,
      ],
    },
    {
      title: 'Cost',
      show: 'graphs',
      panels: [
        visibility,
        {
          title: 'Duplicates',
          description: 'Operations that arrived again, as a share of those that arrived first.',
          unit: 'percentunit',
          queries: {
            duplicates: `${total('causeway_duplicate_operations_total')} / ${total('causeway_operations_applied_total', 'source="remote"')}`,
          },
        },
        traffic,
      ],
    },
  ],
};
