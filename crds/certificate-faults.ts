/** Why a certificate cannot be used. The operator and the replicas give the same reasons. */
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { groupUri, namesOf, TLS_FILES, type Contents } from './credentials.ts';

const { cert: CERT, key: KEY, ca: CA } = TLS_FILES;
const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
const [SERVER_AUTH, CLIENT_AUTH] = ['1.3.6.1.5.5.7.3.1', '1.3.6.1.5.5.7.3.2'];

/** Those of a PEM text that can be read. */
export function certificatesIn(pem: string | undefined): X509Certificate[] {
  return (pem?.match(PEM_CERTIFICATE) ?? []).flatMap((block) => {
    try {
      return [new X509Certificate(block)];
    } catch {
      return [];
    }
  });
}

/** No reason quotes the files, since one may hold a key by mistake. */
export function keyPairFault(contents: Contents): string | undefined {
  const [certificate] = certificatesIn(contents[CERT]);
  if (!certificate) return `${CERT} is missing, or is not a PEM certificate`;
  try {
    if (certificate.checkPrivateKey(createPrivateKey(contents[KEY] ?? ''))) return undefined;
    return `${KEY} is not the key of ${CERT}`;
  } catch {
    return `${KEY} is missing, or is not an unencrypted PEM key`;
  }
}

export function peerFault(contents: Contents, groupId: string): string | undefined {
  const [certificate] = certificatesIn(contents[CERT]);
  const fault = keyPairFault(contents);
  if (fault || !certificate) return fault;
  if (certificatesIn(contents[CA]).length === 0) return `${CA} is missing, or is not PEM`;
  if (!namesGroup(certificate.subjectAltName, groupId)) {
    return `${CERT} lacks the URI name ${groupUri(groupId)}`;
  }
  // Despite its name, this is the extended key usage. Without one, all uses are allowed.
  const usages = certificate.keyUsage as string[] | undefined;
  const servesBoth = !usages || (usages.includes(SERVER_AUTH) && usages.includes(CLIENT_AUTH));
  return servesBoth ? undefined : `${CERT} must allow both server auth and client auth`;
}

export function namesGroup(subjectAltName: string | undefined, groupId: string): boolean {
  return namesOf(subjectAltName, 'URI').includes(groupUri(groupId));
}

export function expiryFault(contents: Contents, nowMs: number): string | undefined {
  const [certificate] = certificatesIn(contents[CERT]);
  if (!certificate || Date.parse(certificate.validTo) > nowMs) return undefined;
  return `${CERT} expired at ${new Date(certificate.validTo).toISOString()}`;
}
