/**
 * The next contents of each generated Secret, or nothing if it is fine. Pods see a change at
 * different times, so any two successive contents must accept each other. A new CA therefore takes
 * three steps: trust it, use it, and stop trusting the old one.
 */
import { randomBytes, type X509Certificate } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { certificatesIn, expiryFault, keyPairFault } from '../../crds/certificate-faults.ts';
import { namesOf, ROLES, TLS_FILES, type Contents } from '../../crds/credentials.ts';
import type { Subject } from './certificates.ts';

/** Between steps. A kubelet takes a minute or two to bring a Secret up to date. */
export const OVERLAP_MS = 600_000;
const TOKEN_BYTES = 32;
const { cert: CERT, ca: CA } = TLS_FILES;

export interface Held {
  readonly contents: Contents;
  readonly changedAtMs: number;
}

export function nextTokens({ contents }: Held): Contents | undefined {
  const missing = ROLES.filter((role) => !contents[role]?.trim());
  if (missing.length === 0) return undefined;
  const fresh = missing.map((role) => [role, randomBytes(TOKEN_BYTES).toString('hex')] as const);
  return { ...contents, ...Object.fromEntries(fresh) };
}

export async function nextAuthority(held: Held, nowMs: number): Promise<Contents | undefined> {
  const [certificate] = certificatesIn(held.contents[CERT]);
  if (certificate?.ca && !keyPairFault(held.contents) && !isDue(certificate, nowMs)) {
    return undefined;
  }
  return (await import('./certificates.ts')).createAuthority(nowMs);
}

export async function nextLeaf(
  { contents, changedAtMs }: Held,
  authority: Contents,
  subject: Subject,
  nowMs: number,
): Promise<Contents | undefined> {
  const [issuer] = certificatesIn(authority[CERT]);
  if (!issuer) throw new Error('the CA has no certificate');
  const others = certificatesIn(contents[CA]).filter((it) => !it.raw.equals(issuer.raw));
  const bundle = [issuer, ...others].join('');
  const reissued = async (): Promise<Contents> => {
    const { issue } = await import('./certificates.ts');
    return { ...(await issue(authority, subject, nowMs)), [CA]: bundle };
  };

  const [leaf] = certificatesIn(contents[CERT]);
  if (!leaf || keyPairFault(contents) || expiryFault(contents, nowMs)) return reissued();
  if (contents[CA] !== bundle) return { ...contents, [CA]: bundle };
  const hasSpread = nowMs - changedAtMs >= OVERLAP_MS;
  if (!leaf.verify(issuer.publicKey)) return hasSpread ? reissued() : undefined;
  if (isDue(leaf, nowMs) || !isFor(leaf, subject)) return reissued();
  return others.length > 0 && hasSpread ? { ...contents, [CA]: issuer.toString() } : undefined;
}

/** At half its life, which leaves months for an operator that is down or a site that is cut off. */
function isDue({ validFrom, validTo }: X509Certificate, nowMs: number): boolean {
  return nowMs >= (Date.parse(validFrom) + Date.parse(validTo)) / 2;
}

function isFor({ subjectAltName }: X509Certificate, { dnsNames, uri }: Subject): boolean {
  const sameNames = isDeepStrictEqual(namesOf(subjectAltName, 'DNS'), dnsNames);
  return sameNames && namesOf(subjectAltName, 'URI')[0] === uri;
}
