/** The netem sidecar. It is the same for every latency, so that an edit restarts nothing. */
import type * as k8s from '@kubernetes/client-node';
import type { Group, Pod } from '../kubernetes/kinds.ts';

export const SIDECAR_PORT = 7001;
/** On a pod: its sidecar's plan. Unlike a ConfigMap's, a change to it arrives within seconds. */
export const PLAN_ANNOTATION = 'causeway.dev/netem-plan';

const SIDECAR = 'netem';
const PLAN_MOUNT = '/etc/causeway/netem';

export function wantsSidecar({ spec: { latency } }: Group): boolean {
  return !!latency && latency.mode !== 'userspace';
}

export function hasSidecar(pod: Pod): boolean {
  return !!pod.spec?.initContainers?.some(({ name }) => name === SIDECAR);
}

/** What the sidecar adds to a pod's spec. */
export function sidecarParts(group: Group, image: string): Partial<k8s.V1PodSpec> {
  if (!wantsSidecar(group)) return {};
  const fieldRef = { fieldPath: `metadata.annotations['${PLAN_ANNOTATION}']` };
  return {
    initContainers: [sidecarContainer(group, image)],
    volumes: [{ name: SIDECAR, downwardAPI: { items: [{ path: 'plan', fieldRef }] } }],
  };
}

function sidecarContainer(group: Group, image: string): k8s.V1Container {
  return {
    name: SIDECAR,
    image,
    imagePullPolicy: group.spec.imagePullPolicy,
    restartPolicy: 'Always',
    args: [
      'netem',
      '--name=$(POD_NAME)',
      `--plan=${PLAN_MOUNT}/plan`,
      '--device=eth0',
      '--host=$(POD_IP)',
      `--http-port=${SIDECAR_PORT}`,
    ],
    env: Object.entries({ POD_NAME: 'metadata.name', POD_IP: 'status.podIP' }).map(
      ([name, fieldPath]) => ({ name, valueFrom: { fieldRef: { fieldPath } } }),
    ),
    resources: { requests: { cpu: '10m', memory: '48Mi' }, limits: { memory: '128Mi' } },
    volumeMounts: [{ name: SIDECAR, mountPath: PLAN_MOUNT, readOnly: true }],
    startupProbe: {
      httpGet: { path: '/status', port: SIDECAR_PORT },
      periodSeconds: 1,
      failureThreshold: 120,
      timeoutSeconds: 5,
    },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: {
      // Kubernetes gives an added capability to root alone.
      runAsUser: 0,
      runAsNonRoot: false,
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'], add: ['NET_ADMIN'] },
    },
  };
}
