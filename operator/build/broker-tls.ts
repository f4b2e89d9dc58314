/**
 * TLS to and between the NATS servers that the operator runs. They have a certificate of their own:
 * with a replica's, a broker could join the group and read its data.
 */
import type * as k8s from '@kubernetes/client-node';
import { TLS_FILES } from '../../crds/credentials.ts';
import { BROKER_SUFFIX, edgeName } from '../../crds/gesto.ts';
import type { Group } from '../kubernetes/kinds.ts';
import { CREDENTIALS_MOUNT, SECRET_MODE } from './names.ts';

export const BROKER_TLS_VOLUME = 'broker-tls';
const MOUNT = `${CREDENTIALS_MOUNT}/${BROKER_TLS_VOLUME}`;
export const BROKER_CA_FILE = `${MOUNT}/${TLS_FILES.ca}`;

export function brokerTlsSecret(group: Group, region: string): string {
  return `${edgeName(group.metadata.name, region, BROKER_SUFFIX)}-tls`;
}

export function hasBrokerTls({ spec }: Group, region: string): boolean {
  const broker = spec.regions.find(({ name }) => name === region)?.gesto?.broker;
  return spec.security.peerTls.enabled && !!broker && !broker.urlSecret;
}

/** A replica gets only the CA's certificate. */
export function brokerTlsVolume(
  group: Group,
  region: string,
  forWhom: 'server' | 'replica',
): k8s.V1Volume {
  const items = forWhom === 'replica' ? [{ key: TLS_FILES.ca, path: TLS_FILES.ca }] : undefined;
  const secretName = brokerTlsSecret(group, region);
  return { name: BROKER_TLS_VOLUME, secret: { secretName, items, defaultMode: SECRET_MODE } };
}

export const BROKER_TLS_MOUNT = { name: BROKER_TLS_VOLUME, mountPath: MOUNT, readOnly: true };

/** For clients and for routes alike. On routes, NATS verifies both ends. */
export const BROKER_TLS_BLOCK =
  `tls { cert_file: "${MOUNT}/${TLS_FILES.cert}", key_file: "${MOUNT}/${TLS_FILES.key}", ` +
  `ca_file: "${BROKER_CA_FILE}", timeout: 10 }`;
