/** Makes keys and certificates. The library is large, so this file is loaded only when needed. */
import 'reflect-metadata';
import { createPrivateKey, KeyObject, webcrypto } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import { TLS_FILES, type Contents } from '../../crds/credentials.ts';

export interface Subject {
  readonly dnsNames: readonly string[];
  /** A certificate with this may also open connections. */
  readonly uri?: string;
}

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY_MS = 86_400_000;
const AUTHORITY_LIFE_MS = 3650 * DAY_MS;
const LEAF_LIFE_MS = 365 * DAY_MS;
/** The clocks of edge sites can be far behind. */
const BACKDATE_MS = DAY_MS;

export async function createAuthority(nowMs: number): Promise<Contents> {
  const keys = await generateKeys();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    // Two that are trusted together must differ in name.
    name: `CN=Causeway CA ${webcrypto.randomUUID()}`,
    ...validity(nowMs, AUTHORITY_LIFE_MS),
    signingAlgorithm: ALGORITHM,
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  return asPem(certificate, keys);
}

export async function issue(
  authority: Contents,
  { dnsNames, uri }: Subject,
  nowMs: number,
): Promise<Contents> {
  const issuer = new x509.X509Certificate(authority[TLS_FILES.cert] ?? '');
  const issuerKey = createPrivateKey(authority[TLS_FILES.key] ?? '');
  const der = issuerKey.export({ type: 'pkcs8', format: 'der' });
  const { serverAuth, clientAuth } = x509.ExtendedKeyUsage;
  const keys = await generateKeys();
  const certificate = await x509.X509CertificateGenerator.create({
    subject: 'CN=Causeway',
    issuer: issuer.subjectName,
    ...validity(nowMs, LEAF_LIFE_MS),
    signingAlgorithm: ALGORITHM,
    publicKey: keys.publicKey,
    signingKey: await webcrypto.subtle.importKey('pkcs8', der, ALGORITHM, false, ['sign']),
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension(uri ? [serverAuth, clientAuth] : [serverAuth]),
      new x509.SubjectAlternativeNameExtension([
        ...dnsNames.map((value) => ({ type: 'dns' as const, value })),
        ...(uri ? [{ type: 'url' as const, value: uri }] : []),
      ]),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
    ],
  });
  return asPem(certificate, keys);
}

function generateKeys(): Promise<webcrypto.CryptoKeyPair> {
  return webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
}

function validity(nowMs: number, lifeMs: number): { notBefore: Date; notAfter: Date } {
  return { notBefore: new Date(nowMs - BACKDATE_MS), notAfter: new Date(nowMs + lifeMs) };
}

function asPem(certificate: x509.X509Certificate, keys: webcrypto.CryptoKeyPair): Contents {
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' });
  return { [TLS_FILES.cert]: `${certificate.toString('pem')}\n`, [TLS_FILES.key]: key.toString() };
}
