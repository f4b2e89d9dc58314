/** The files that a replica's `--tokens-dir` and TLS directories hold. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { groupUri, type Contents } from '../../crds/credentials.ts';
import { createAuthority, issue } from '../../operator/security/certificates.ts';

export function place(directory: string, files: Contents): string {
  mkdirSync(directory, { recursive: true });
  for (const [name, text] of Object.entries(files))
    writeFileSync(join(directory, name), text ?? '');
  return directory;
}

export async function certificates(group = 'g'): Promise<Contents> {
  const authority = await createAuthority(Date.now());
  const leaf = await issue(
    authority,
    { dnsNames: ['localhost'], uri: groupUri(group) },
    Date.now(),
  );
  return { ...leaf, 'ca.crt': authority['tls.crt'] ?? '' };
}
