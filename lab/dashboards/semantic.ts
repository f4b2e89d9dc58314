/** Invocations and their dependencies, in a group whose protocol is semantic. */
import type { Board } from './layout.ts';
import { lag, visibility } from './overview.ts';
import { level, rate } from './queries.ts';

const inState = (state: string): string =>
  `sum by (name) (${level('causeway_semantic_operations', `state="${state}"`)})`;
const NEEDS = rate('causeway_semantic_dependencies_total');

export const semantic: Board = {
  name: 'semantic',
  title: 'Semantic consistency',
  rows: [
    {
      title: 'Dependencies',
      show: 'graphs',
      panels: [
        {
          title: 'Held',
          description: 'Received, and waiting for a dependency. It should keep returning to 0.',
          unit: 'short',
          queries: { '{{name}}': inState('held') },
        },
        {
          title: 'Unstable',
          description: 'Executed here, but not known to be everywhere. It grows if a member lags.',
          unit: 'short',
          queries: { '{{name}}': inState('unstable') },
        },
        {
          title: 'Dependencies named',
          description: 'By each invocation, on average. Stable ones are left out.',
          unit: 'short',
          queries: { mean: `sum(${NEEDS}) / sum(${rate('causeway_operations_applied_total')})` },
        },
      ],
    },
    { title: 'Replication', show: 'graphs', panels: [visibility, lag] },
  ],
};
