/** The security contexts with which a pod meets the restricted Pod Security level. */
import type * as k8s from '@kubernetes/client-node';

const USER_ID = 1000;

export function restrictedPod(more: k8s.V1PodSecurityContext = {}): k8s.V1PodSecurityContext {
  return {
    runAsNonRoot: true,
    runAsUser: USER_ID,
    runAsGroup: USER_ID,
    fsGroup: USER_ID,
    ...more,
    seccompProfile: { type: 'RuntimeDefault' },
  };
}

export function restrictedContainer(): k8s.V1SecurityContext {
  return {
    allowPrivilegeEscalation: false,
    readOnlyRootFilesystem: true,
    capabilities: { drop: ['ALL'] },
  };
}
