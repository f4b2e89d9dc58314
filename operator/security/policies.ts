/** Keeps a group's NetworkPolicies as its spec says. */
import { networkPolicies } from '../build/network-policies.ts';
import { isTerminating, nameOf, owns } from '../decide/observed.ts';
import type { Finding } from '../decide/problems.ts';
import type { Cache } from '../kubernetes/cache.ts';
import type { Group } from '../kubernetes/kinds.ts';
import { keyOf } from '../kubernetes/mirror.ts';
import type { Writer } from '../writer.ts';

export async function providePolicies(
  group: Group,
  { cache, operatorNamespace }: { cache: Cache; operatorNamespace: string },
  writer: Writer,
): Promise<Finding | undefined> {
  const held = cache.ofGroup('NetworkPolicy', keyOf(group)).filter((it) => owns(group, it));
  const desired = networkPolicies(group, operatorNamespace);
  for (const policy of held) {
    const isWanted = desired.map(nameOf).includes(nameOf(policy));
    if (!isWanted && !isTerminating(policy)) await writer.remove(policy, 'Removed');
  }
  return writer.ensure(desired, held);
}
