/** The configuration of a one-node cluster. Its addresses exist only in its network namespace. */
import { join } from 'node:path';
import { cgroupOf } from './cgroups.ts';

export const NODE_NAME = 'node';
export const NODE_ADDRESS = '10.250.0.1';
export const API_SERVICE_ADDRESS = '10.96.0.1';
export const SERVICE_RANGE = '10.96.0.0/16';
const POD_RANGE = '10.244.0.0/24';
export const PAUSE_IMAGE = 'localhost/pause:test';
export const CNI_PLUGINS = '/usr/lib/cni';

/** Each program's arguments. Paths are relative to the cluster's directory. */
export const ARGUMENTS = {
  etcd: ['--data-dir=etcd', '--unsafe-no-fsync'],
  containerd: ['--config=containerd.toml'],
  'kube-apiserver': [
    '--etcd-servers=http://127.0.0.1:2379',
    `--advertise-address=${NODE_ADDRESS}`,
    '--tls-cert-file=tls.crt',
    '--tls-private-key-file=tls.key',
    '--token-auth-file=tokens.csv',
    '--authorization-mode=RBAC',
    '--service-account-key-file=tls.key',
    '--service-account-signing-key-file=tls.key',
    '--service-account-issuer=https://kubernetes.default.svc',
    `--service-cluster-ip-range=${SERVICE_RANGE}`,
    '--kubelet-preferred-address-types=InternalIP',
    // The strictest clusters have it, so the chart's RBAC must be enough for it.
    '--enable-admission-plugins=OwnerReferencesPermissionEnforcement',
  ],
  'kube-controller-manager': [
    '--kubeconfig=kubeconfig',
    '--leader-elect=false',
    '--service-account-private-key-file=tls.key',
    '--root-ca-file=tls.crt',
    '--flex-volume-plugin-dir=volume-plugins',
    // A busy machine must not get its only node declared dead.
    '--node-monitor-grace-period=10m',
  ],
  'kube-scheduler': ['--kubeconfig=kubeconfig', '--leader-elect=false'],
  kubelet: ['--config=kubelet.json', '--kubeconfig=kubeconfig', `--node-ip=${NODE_ADDRESS}`],
  'kube-proxy': ['--config=kube-proxy.json'],
  coredns: ['-conf', 'Corefile'],
};

/** The contents of the files that `ARGUMENTS` names. */
export function configurationFiles(directory: string, token: string): Record<string, string> {
  return {
    'tokens.csv': `${token},admin,admin,system:masters\n`,
    kubeconfig: JSON.stringify(kubeconfig(directory, token)),
    'kubelet.json': JSON.stringify(kubelet(directory)),
    'kube-proxy.json': JSON.stringify(KUBE_PROXY),
    'cni/pods.conflist': JSON.stringify(POD_NETWORK),
    'containerd.toml': containerd(directory),
    'resolv.conf': `nameserver ${NODE_ADDRESS}\n`,
    Corefile: COREFILE,
  };
}

function kubeconfig(directory: string, token: string): object {
  const name = 'causeway-test';
  const cluster = {
    server: `https://${NODE_ADDRESS}:6443`,
    'certificate-authority': join(directory, 'tls.crt'),
  };
  return {
    apiVersion: 'v1',
    kind: 'Config',
    'current-context': name,
    clusters: [{ name, cluster }],
    users: [{ name, user: { token } }],
    contexts: [{ name, context: { cluster: name, user: name } }],
  };
}

function kubelet(directory: string): object {
  return {
    apiVersion: 'kubelet.config.k8s.io/v1beta1',
    kind: 'KubeletConfiguration',
    failCgroupV1: false,
    failSwapOn: false,
    cgroupRoot: cgroupOf(directory),
    // The defaults of these two need CAP_SYS_RESOURCE, which a sandbox may lack.
    oomScoreAdj: 0,
    maxOpenFiles: 20_000,
    resolvConf: '',
    clusterDNS: [NODE_ADDRESS],
    clusterDomain: 'cluster.local',
    volumePluginDir: join(directory, 'volume-plugins'),
    // A collected image could never be pulled again.
    imageGCHighThresholdPercent: 100,
    evictionHard: { 'memory.available': '100Mi' },
    authentication: { anonymous: { enabled: true }, webhook: { enabled: false } },
    authorization: { mode: 'AlwaysAllow' },
  };
}

function containerd(directory: string): string {
  return `version = 3
root = ${JSON.stringify(join(directory, 'containerd'))}
imports = []
disabled_plugins = ["io.containerd.internal.v1.opt"]
[plugins.'io.containerd.cri.v1.images'.pinned_images]
sandbox = "${PAUSE_IMAGE}"
[plugins.'io.containerd.cri.v1.runtime']
restrict_oom_score_adj = true
[plugins.'io.containerd.cri.v1.runtime'.cni]
bin_dirs = ["${CNI_PLUGINS}"]
conf_dir = ${JSON.stringify(join(directory, 'cni'))}
`;
}

const KUBE_PROXY = {
  apiVersion: 'kubeproxy.config.k8s.io/v1alpha1',
  kind: 'KubeProxyConfiguration',
  clientConnection: { kubeconfig: 'kubeconfig' },
  clusterCIDR: POD_RANGE,
  mode: 'iptables',
  oomScoreAdj: 0,
  // Zero leaves the machine's own settings alone.
  conntrack: { maxPerCore: 0, tcpEstablishedTimeout: '0s', tcpCloseWaitTimeout: '0s' },
};

const POD_NETWORK = {
  cniVersion: '1.0.0',
  name: 'pods',
  plugins: [
    {
      type: 'bridge',
      bridge: 'cni0',
      isDefaultGateway: true,
      hairpinMode: true,
      ipam: { type: 'host-local', subnet: POD_RANGE },
    },
  ],
};

const COREFILE = `cluster.local:53 {
  bind ${NODE_ADDRESS}
  errors
  kubernetes cluster.local {
    kubeconfig kubeconfig
  }
}
`;
