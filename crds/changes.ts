/** The edits that an existing group refuses. */
import type { Rule } from './fields.ts';
import { MULTICAST_CHANGE_RULES } from './multicast.ts';
import { OPERATIONS_CHANGE_RULE } from './operations.ts';
import { parseQuantity } from './quantity.ts';
import type { ReplicaGroupSpec } from './schema.ts';
import { PEER_TLS_CHANGE_RULE } from './security.ts';

/** These two speak the same messages, so a rolling update may mix them. */
const TREES = ['eco-sync-tree', 'sync-tree'];
const TREES_CEL = `[${TREES.map((name) => `'${name}'`).join(', ')}]`;

export const CHANGE_RULES: Rule<{ before: ReplicaGroupSpec; after: ReplicaGroupSpec }>[] = [
  {
    field: 'protocol',
    message: `can change only between ${TREES.join(' and ')}: other protocols do not mix`,
    cel:
      'self.protocol == oldSelf.protocol || ' +
      `self.protocol in ${TREES_CEL} && oldSelf.protocol in ${TREES_CEL}`,
    holds: ({ before, after }) =>
      before.protocol === after.protocol ||
      (TREES.includes(before.protocol) && TREES.includes(after.protocol)),
  },
  {
    field: 'storage.type',
    message: 'is immutable',
    cel: 'self.storage.type == oldSelf.storage.type',
    holds: ({ before, after }) => before.storage.type === after.storage.type,
  },
  {
    field: 'storage.class',
    message: 'is immutable',
    cel:
      'has(self.storage.class) == has(oldSelf.storage.class) && ' +
      '(!has(self.storage.class) || self.storage.class == oldSelf.storage.class)',
    holds: ({ before, after }) => before.storage.class === after.storage.class,
  },
  {
    field: 'storage.size',
    message: 'can grow but not shrink',
    cel: '!quantity(self.storage.size).isLessThan(quantity(oldSelf.storage.size))',
    holds: ({ before, after }) =>
      parseQuantity(after.storage.size) >= parseQuantity(before.storage.size),
  },
  ...MULTICAST_CHANGE_RULES,
  PEER_TLS_CHANGE_RULE,
  OPERATIONS_CHANGE_RULE,
];

/** One line for each reason why the API server would refuse this edit. */
export function refusedChanges(before: ReplicaGroupSpec, after: ReplicaGroupSpec): string[] {
  return CHANGE_RULES.filter((rule) => !rule.holds({ before, after })).map(
    ({ field, message }) => `spec.${field}: ${message}`,
  );
}
