/** How credentials are laid out, in a Secret and in the directory that a replica reads. */
import { X509Certificate } from 'node:crypto';
import { rootCertificates, type ConnectionOptions } from 'node:tls';

/** The text of a Secret's keys, or of a directory's files, by name. */
export type Contents = Readonly<Record<string, string | undefined>>;

export const ROLES = ['read', 'write', 'admin'] as const;
export type Role = (typeof ROLES)[number];

/** cert-manager's layout. */
export const TLS_FILES = { cert: 'tls.crt', key: 'tls.key', ca: 'ca.crt' } as const;

/** Each is the name of a pod's volume, and with `-dir` of the flag that points to it. */
export type Credential = 'tokens' | 'peer-tls' | 'client-tls';

interface Mounting {
  spec?: { volumes?: { name: string; secret?: { secretName?: string } }[] };
}

/** During an update, pods differ from the spec. What a pod mounts is what it demands. */
export function mountedSecret(pod: Mounting, credential: Credential): string | undefined {
  return pod.spec?.volumes?.find(({ name }) => name === credential)?.secret?.secretName;
}

export function contentsOf(secret: { data?: Record<string, string> } | undefined): Contents {
  const entries = Object.entries(secret?.data ?? {});
  return Object.fromEntries(
    entries.map(([key, it]) => [key, Buffer.from(it, 'base64').toString()]),
  );
}

/** The older comes first: in a rotation, it is the one that every replica knows. */
export function tokenKeys(role: Role): string[] {
  return [`${role}-previous`, role];
}

export function tokensOf(contents: Contents, role: Role): string[] {
  return tokenKeys(role)
    .map((key) => contents[key]?.trim() ?? '')
    .filter((token) => token !== '');
}

/** A peer's certificate must carry this name, so that one CA can serve many groups. */
export function groupUri(groupId: string): string {
  const escaped = encodeURIComponent(groupId).replaceAll('%2F', '/').replaceAll("'", '%27');
  return `urn:causeway:group:${escaped}`;
}

/** Of a certificate's `subjectAltName`, in which Node escapes any comma that is part of a name. */
export function namesOf(subjectAltName: string | undefined, type: 'DNS' | 'URI'): string[] {
  const names = subjectAltName?.split(', ') ?? [];
  return names.filter((it) => it.startsWith(`${type}:`)).map((it) => it.slice(type.length + 1));
}

/** How to verify a server that holds this certificate, when it is not dialled by its name. */
export function trustIn(contents: Contents): Pick<ConnectionOptions, 'ca' | 'servername'> {
  const cert = contents[TLS_FILES.cert] ?? '';
  const [name] = namesOf(new X509Certificate(cert).subjectAltName, 'DNS');
  return {
    ca: contents[TLS_FILES.ca] || [...rootCertificates, cert],
    servername: name?.replace('*', 'any'),
  };
}
