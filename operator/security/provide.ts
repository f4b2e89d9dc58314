/** Sees to it that the Secrets which a group's pods mount exist, and are fit for use. */
import { expiryFault, keyPairFault, peerFault } from '../../crds/certificate-faults.ts';
import { groupUri, tokensOf, type Contents, type Credential } from '../../crds/credentials.ts';
import { BROKER_SUFFIX } from '../../crds/gesto.ts';
import { brokerTlsSecret, hasBrokerTls } from '../build/broker-tls.ts';
import { credentialsOf, serviceHosts } from '../build/credentials.ts';
import { hostOf } from '../build/gesto-names.ts';
import { groupId } from '../build/names.ts';
import type { Observed } from '../decide/observed.ts';
import type { Finding } from '../decide/problems.ts';
import { hasStatus } from '../kubernetes/api.ts';
import type { Group } from '../kubernetes/kinds.ts';
import type { Writer } from '../writer.ts';
import type { Subject } from './certificates.ts';
import { nextAuthority, nextLeaf, nextTokens } from './renewal.ts';
import { SecretRefusal, type GroupSecrets } from './secrets.ts';

type Announcer = Pick<Writer, 'announce'>;

/** Gives the reason if they are not. No pod should then be started or restarted. */
export async function provideSecrets(
  observed: Pick<Observed, 'group' | 'pods'>,
  secrets: GroupSecrets,
  writer: Announcer,
): Promise<Finding | undefined> {
  try {
    await provide(observed, secrets, writer);
    return undefined;
  } catch (error) {
    if (error instanceof SecretRefusal) return { reason: error.reason, message: error.message };
    if (hasStatus(error, 403, 422)) return { reason: 'ChangeRefused', message: error.message };
    throw error;
  }
}

async function provide(
  { group, pods }: Pick<Observed, 'group' | 'pods'>,
  secrets: GroupSecrets,
  writer: Announcer,
): Promise<void> {
  const maintain = async (
    name: string,
    renew: Parameters<GroupSecrets['maintain']>[2],
  ): Promise<Contents> => {
    const { contents, did } = await secrets.maintain(group, name, renew);
    if (did) await writer.announce('Normal', { reason: did, message: `${did} Secret ${name}.` });
    return contents;
  };
  const runs = group.spec.replicas > 0 || pods.length > 0;
  const nowMs = Date.now();
  const certify = async (name: string, subject: Subject): Promise<void> => {
    const ca = await maintain(`${group.metadata.name}-ca`, (held) => nextAuthority(held, nowMs));
    await maintain(name, (held) => nextLeaf(held, ca, subject, nowMs));
  };
  for (const { credential, secretName, generated } of credentialsOf(group)) {
    if (generated && credential === 'tokens') await maintain(secretName, nextTokens);
    else if (!runs) continue;
    else if (generated) await certify(secretName, subjectOf(group, credential));
    else await checkSupplied(group, credential, secretName, secrets);
  }
  for (const { name: region } of group.spec.regions) {
    if (!runs || !hasBrokerTls(group, region)) continue;
    const host = hostOf(group, { region, name: BROKER_SUFFIX });
    const subject = { dnsNames: [host, `*.${host}`], uri: 'urn:causeway:broker' };
    await certify(brokerTlsSecret(group, region), subject);
  }
}

function subjectOf(group: Group, credential: Credential): Subject {
  if (credential === 'client-tls') return { dnsNames: serviceHosts(group) };
  return { dnsNames: [], uri: groupUri(groupId(group)) };
}

async function checkSupplied(
  group: Group,
  credential: Credential,
  name: string,
  secrets: GroupSecrets,
): Promise<void> {
  const contents = await secrets.read(name);
  const fault = contents ? faultIn(contents, credential, group) : 'it does not exist';
  if (!fault) return;
  secrets.forget(name);
  throw new SecretRefusal('SecretUnusable', `Secret ${name} cannot be used: ${fault}.`);
}

function faultIn(contents: Contents, credential: Credential, group: Group): string | undefined {
  if (credential === 'tokens') {
    const [token = ''] = tokensOf(contents, 'admin').reverse();
    return /^[ -~]+$/.test(token) ? undefined : 'its key admin must hold one line of ASCII';
  }
  const isPeer = credential === 'peer-tls';
  const fault = isPeer ? peerFault(contents, groupId(group)) : keyPairFault(contents);
  return fault ?? expiryFault(contents, Date.now());
}
