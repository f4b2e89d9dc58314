/** The part of a pass that tends a group's brokers and cloudlets. */
import { randomBytes } from 'node:crypto';
import { BROKER_SUFFIX } from '../crds/gesto.ts';
import { brokerSecret } from './build/broker.ts';
import { partName } from './build/gesto-names.ts';
import { desiredGestoObjects, obsoleteGestoObjects } from './decide/gesto.ts';
import { misassigned, type GestoFacts } from './decide/gesto-status.ts';
import { isTerminating, nameOf, podOf } from './decide/observed.ts';
import { some, type Finding } from './decide/problems.ts';
import type { Pod } from './kubernetes/kinds.ts';
import type { ReplicaClient } from './replica-client.ts';
import { withCertificateDigest } from './security/brokers.ts';
import type { GroupSecrets } from './security/secrets.ts';
import type { Writer } from './writer.ts';

export interface GestoTools {
  replicas: ReplicaClient;
  writer: Writer;
  secrets: GroupSecrets;
  image: string;
}

/** Says why the cluster cannot hold what the spec asks for, if it cannot. */
export async function tendGesto(
  facts: GestoFacts,
  tools: GestoTools,
): Promise<Finding | undefined> {
  const { observed, plan } = facts;
  const { writer } = tools;
  const drained = await steerCloudlets(facts, tools.replicas);
  const built = desiredGestoObjects(observed, plan, tools.image);
  const desired = await Promise.all(built.map((it) => withCertificateDigest(it, tools.secrets)));
  const basis = [...observed.sets, ...observed.services, ...observed.claims];
  const refusal = (await providePasswords(facts, writer)) ?? (await writer.ensure(desired, basis));
  if (refusal) return refusal;

  if (drained.size > 0) {
    const message = `The writes of ${some([...drained])} are safe in the datacenter.`;
    await writer.announce('Normal', { reason: 'HandedOver', message });
  }
  for (const object of obsoleteGestoObjects(observed, plan, drained)) {
    await writer.remove(object, 'Removed');
  }
  return undefined;
}

/** Sends buckets, drains the leaving cloudlets, and lets those go on that now stay. */
async function steerCloudlets(facts: GestoFacts, replicas: ReplicaClient): Promise<Set<string>> {
  const { observed, plan, reports } = facts;
  const drained = new Set<string>();
  const assignments = misassigned(facts).map(async ({ pod: name, buckets }) => {
    const pod = podOf(observed, name);
    if (pod) await replicas.assignBuckets(pod, buckets);
  });
  const handovers = observed.pods.map(async (pod) => {
    const name = nameOf(pod);
    const report = reports.get(name);
    if (!report || isTerminating(pod)) return;
    if (plan.leaving.includes(name)) {
      if (await replicas.drain(pod, [])) drained.add(name);
    } else if (!report.writable && plan.staying.includes(name)) await replicas.undrain(pod);
  });
  await Promise.all([...assignments, ...handovers]);
  return drained;
}

/**
 * The operator never needs to know a broker's password. So it offers one when a broker is new or a pod
 * cannot start for want of something, and the API server keeps the one that exists.
 */
async function providePasswords(
  { observed, plan }: GestoFacts,
  writer: Writer,
): Promise<Finding | undefined> {
  const { group, sets, pods } = observed;
  for (const region of plan.brokers) {
    const name = partName(group, { region, name: BROKER_SUFFIX });
    if (sets.some((set) => nameOf(set) === name) && !pods.some(lacksConfiguration)) continue;
    const password = `p${randomBytes(24).toString('hex')}`;
    const message = await writer.offer(brokerSecret(group, region, password));
    if (message) return { reason: 'ChangeRefused', message };
  }
  return undefined;
}

function lacksConfiguration({ status }: Pod): boolean {
  const reasons = status?.containerStatuses?.map(({ state }) => state?.waiting?.reason);
  return !!reasons?.includes('CreateContainerConfigError');
}
