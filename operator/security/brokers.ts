/** NATS reads its certificate only when it starts, so a renewal must roll its servers. */
import { createHash } from 'node:crypto';
import { TLS_FILES } from '../../crds/credentials.ts';
import { BROKER_TLS_VOLUME } from '../build/broker-tls.ts';
import type { Watched } from '../kubernetes/cache.ts';
import type { GroupSecrets } from './secrets.ts';

const CERTIFICATES_ANNOTATION = 'causeway.dev/certificates';

/** Puts a digest of its certificates in the pod template of a broker. All else passes as it is. */
export async function withCertificateDigest(
  object: Watched,
  secrets: GroupSecrets,
): Promise<Watched> {
  if (object.kind !== 'StatefulSet' || !object.spec) return object;
  const { template } = object.spec;
  const { secret } = template.spec?.volumes?.find(({ name }) => name === BROKER_TLS_VOLUME) ?? {};
  if (!secret?.secretName || secret.items) return object;
  const contents = (await secrets.read(secret.secretName)) ?? {};
  const hash = createHash('sha256').update(`${contents[TLS_FILES.cert]}${contents[TLS_FILES.ca]}`);
  const digest = { [CERTIFICATES_ANNOTATION]: hash.digest('hex').slice(0, 16) };
  const annotations = { ...template.metadata?.annotations, ...digest };
  const stamped = { ...template, metadata: { ...template.metadata, annotations } };
  return { ...object, spec: { ...object.spec, template: stamped } };
}
