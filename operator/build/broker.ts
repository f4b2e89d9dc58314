/**
 * A region's NATS. It has no volume claim: no write's survival rests on the broker, and replicas
 * make its stream and directory again.
 */
import type * as k8s from '@kubernetes/client-node';
import { BROKER_SUFFIX, DEFAULT_BROKER_IMAGE, type Gesto } from '../../crds/gesto.ts';
import type { Group, Objects, StatefulSet } from '../kubernetes/kinds.ts';
import { BROKER_TLS_BLOCK, BROKER_TLS_MOUNT, brokerTlsVolume } from './broker-tls.ts';
import {
  BROKER_PORT,
  BROKER_USER,
  hostOf,
  partMetadata,
  partName,
  partSelector,
  PASSWORD_KEY,
  PASSWORD_VARIABLE,
  passwordVariable,
  ROUTE_PORT,
  type Part,
} from './gesto-names.ts';
import { restrictedContainer, restrictedPod } from './restricted.ts';

/** The configuration is an annotation that the pod mounts, so it changes with the template. */
const CONFIG_ANNOTATION = 'causeway.dev/nats-config';
const CONFIG_MOUNT = '/etc/causeway/nats';

const brokerIn = (region: string): Part => ({ region, name: BROKER_SUFFIX });
const usesTls = (group: Group): boolean => group.spec.security.peerTls.enabled;

/** NATS parses a variable as it does its configuration, so `password` must start with a letter. */
export function brokerSecret(group: Group, region: string, password: string): Objects['Secret'] {
  return {
    kind: 'Secret',
    metadata: partMetadata(group, brokerIn(region)),
    immutable: true,
    stringData: { [PASSWORD_KEY]: password },
  };
}

export function brokerService(group: Group, region: string): Objects['Service'] {
  return {
    kind: 'Service',
    metadata: partMetadata(group, brokerIn(region)),
    spec: {
      clusterIP: 'None',
      publishNotReadyAddresses: true,
      selector: partSelector(group, brokerIn(region)),
      ports: [{ name: 'nats', port: BROKER_PORT, targetPort: 'nats', protocol: 'TCP' }],
    },
  };
}

export function brokerSet(group: Group, region: string, broker: Gesto['broker']): StatefulSet {
  const { servers = 1, image = DEFAULT_BROKER_IMAGE } = broker;
  const metadata = partMetadata(group, brokerIn(region));
  const routes = servers > 1 ? routeVariables(group, region, servers) : [];
  return {
    kind: 'StatefulSet',
    metadata,
    spec: {
      replicas: servers,
      serviceName: metadata.name,
      selector: { matchLabels: partSelector(group, brokerIn(region)) },
      podManagementPolicy: 'Parallel',
      updateStrategy: { type: 'OnDelete' },
      template: {
        metadata: {
          labels: { ...group.spec.podLabels, ...metadata.labels },
          annotations: {
            [CONFIG_ANNOTATION]: configuration(
              group,
              routes.map(({ name }) => name),
            ),
          },
        },
        spec: podSpec(group, region, serverContainer(group, region, image, routes)),
      },
    },
  };
}

function configuration(group: Group, routes: readonly string[]): string {
  const tls = usesTls(group) ? [BROKER_TLS_BLOCK] : [];
  const login = `authorization { user: ${BROKER_USER}, password: $${PASSWORD_VARIABLE} }`;
  const cluster = [
    'cluster {',
    '  name: causeway',
    `  port: ${ROUTE_PORT}`,
    ...[login, ...tls].map((line) => `  ${line}`),
    `  routes: [${routes.map((name) => `$${name}`).join(', ')}]`,
    '}',
  ];
  return [
    `port: ${BROKER_PORT}`,
    login,
    ...tls,
    'jetstream { store_dir: "/data", max_file_store: 512MB, max_memory_store: 32MB }',
    ...(routes.length > 0 ? cluster : []),
    '',
  ].join('\n');
}

function routeVariables(group: Group, region: string, servers: number): k8s.V1EnvVar[] {
  const login = `${BROKER_USER}:$(${PASSWORD_VARIABLE})`;
  return Array.from({ length: servers }, (_, at) => {
    const host = `${partName(group, brokerIn(region))}-${at}.${hostOf(group, brokerIn(region))}`;
    return { name: `NATS_ROUTE_${at}`, value: `"nats://${login}@${host}:${ROUTE_PORT}"` };
  });
}

function serverContainer(
  group: Group,
  region: string,
  image: string,
  routes: k8s.V1EnvVar[],
): k8s.V1Container {
  const tcpSocket = { port: 'nats' };
  return {
    name: 'nats',
    image,
    imagePullPolicy: group.spec.imagePullPolicy,
    args: [`--config=${CONFIG_MOUNT}/nats.conf`, '--name=$(POD_NAME)'],
    env: [
      { name: 'POD_NAME', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
      passwordVariable(group, region),
      ...routes,
    ],
    ports: [
      { name: 'nats', containerPort: BROKER_PORT, protocol: 'TCP' },
      { name: 'route', containerPort: ROUTE_PORT, protocol: 'TCP' },
    ],
    resources: { requests: { cpu: '20m', memory: '64Mi' } },
    volumeMounts: [
      { name: 'config', mountPath: CONFIG_MOUNT, readOnly: true },
      { name: 'store', mountPath: '/data' },
      ...(usesTls(group) ? [BROKER_TLS_MOUNT] : []),
    ],
    // The monitoring port takes no password, so it stays shut. Replicas report on JetStream.
    // Only at the start, because with TLS the server logs each such connection as an error.
    startupProbe: { tcpSocket, periodSeconds: 1, failureThreshold: 120, timeoutSeconds: 5 },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: restrictedContainer(),
  };
}

function podSpec(group: Group, region: string, server: k8s.V1Container): k8s.V1PodSpec {
  const { nodeSelector, regions, imagePullSecrets, tolerations, priorityClassName } = group.spec;
  const fieldRef = { fieldPath: `metadata.annotations['${CONFIG_ANNOTATION}']` };
  return {
    containers: [server],
    volumes: [
      { name: 'config', downwardAPI: { items: [{ path: 'nats.conf', fieldRef }] } },
      { name: 'store', emptyDir: { sizeLimit: '1Gi' } },
      ...(usesTls(group) ? [brokerTlsVolume(group, region, 'server')] : []),
    ],
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    securityContext: restrictedPod(),
    ...{ imagePullSecrets, tolerations, priorityClassName },
    nodeSelector: { ...nodeSelector, ...regions.find(({ name }) => name === region)?.nodeSelector },
    topologySpreadConstraints: [
      {
        topologyKey: 'kubernetes.io/hostname',
        maxSkew: 1,
        whenUnsatisfiable: 'ScheduleAnyway',
        labelSelector: { matchLabels: partSelector(group, brokerIn(region)) },
      },
    ],
  };
}
