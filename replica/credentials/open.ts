/** A replica's tokens and certificates. `docs/security.md` describes their files. */
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import type { Logger } from 'pino';
import { keyPairFault, peerFault } from '../../crds/certificate-faults.ts';
import { ROLES, TLS_FILES, tokenKeys, tokensOf, type Contents } from '../../crds/credentials.ts';
import type { BearerTokens } from '../api/access.ts';
import { Followed, type Source } from './followed.ts';

/** Each one that is absent leaves its protection off. */
export interface CredentialDirectories {
  readonly tokensDir?: string | undefined;
  readonly peerTlsDir?: string | undefined;
  readonly clientTlsDir?: string | undefined;
}

export interface Credentials {
  readonly tokens: Followed<BearerTokens> | undefined;
  readonly peerTls: Followed<SecureContextOptions> | undefined;
  readonly clientTls: Followed<SecureContextOptions> | undefined;
  stop(): void;
}

export async function openCredentials(
  { tokensDir, peerTlsDir, clientTlsDir }: CredentialDirectories,
  group: string,
  log: Logger,
): Promise<Credentials> {
  const follow = async <T>(
    directory: string | undefined,
    source: Omit<Source<T>, 'directory'>,
  ): Promise<Followed<T> | undefined> =>
    directory === undefined ? undefined : Followed.start({ ...source, directory }, log);

  // Tokens that are all removed later close the API, since a revocation must never be ignored.
  const tokens = await follow<BearerTokens>(tokensDir, {
    what: 'tokens',
    files: ROLES.flatMap(tokenKeys),
    parse: (contents) => Object.fromEntries(ROLES.map((role) => [role, tokensOf(contents, role)])),
  });
  if (tokens && Object.values(tokens.value).flat().length === 0) {
    tokens.stop();
    throw new Error(`${tokensDir} holds no token: it needs a file called ${ROLES.join(' or ')}`);
  }
  const peerTls = await follow(peerTlsDir, {
    what: 'peer certificate',
    files: Object.values(TLS_FILES),
    parse: (contents) => tlsOptions(contents, peerFault(contents, group), 'TLSv1.3'),
  });
  const clientTls = await follow(clientTlsDir, {
    what: 'certificate for clients',
    files: [TLS_FILES.cert, TLS_FILES.key],
    parse: (contents) => tlsOptions(contents, keyPairFault(contents), 'TLSv1.2'),
  });
  const stop = (): void => [tokens, peerTls, clientTls].forEach((it) => it?.stop());
  return { tokens, peerTls, clientTls, stop };
}

function tlsOptions(
  contents: Contents,
  fault: string | undefined,
  minVersion: SecureContextOptions['minVersion'],
): SecureContextOptions {
  if (fault) throw new Error(fault);
  const { cert, key, ca } = TLS_FILES;
  const options = { cert: contents[cert], key: contents[key], ca: contents[ca], minVersion };
  // OpenSSL has objections of its own, such as to a weak key.
  createSecureContext(options);
  return options;
}
