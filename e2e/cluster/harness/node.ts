/**
 * The cluster's one node. cluster.ts starts this program in new network, mount, PID and UTS
 * namespaces. It furnishes them, and keeps Kubernetes running there.
 */
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, openSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { eventually } from '../../kit/eventually.ts';
import { cgroupOf, createCgroup } from './cgroups.ts';
import { run } from './run.ts';
import {
  API_SERVICE_ADDRESS,
  ARGUMENTS,
  configurationFiles,
  NODE_ADDRESS,
  NODE_NAME,
  SERVICE_RANGE,
} from './settings.ts';
import { provisionVolumes } from './volumes.ts';

const RESTART_DELAY_MS = 2000;
const PATIENCE = { timeoutMs: 240_000, intervalMs: 1000 };

/** The kubelet insists on these machine-wide settings. It is shown private files instead. */
const KERNEL_SETTINGS = {
  'vm/overcommit_memory': 1,
  'vm/panic_on_oom': 0,
  'kernel/panic': 10,
  'kernel/panic_on_oops': 1,
  'kernel/keys/root_maxkeys': 1_000_000,
  'kernel/keys/root_maxbytes': 25_000_000,
};

if (process.ppid !== 1 || !process.argv[2]) throw new Error('only cluster.ts may start the node');
const directory = process.argv[2];

function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

async function writeConfiguration(): Promise<void> {
  const files = configurationFiles(directory, randomBytes(16).toString('hex'));
  for (const [name, text] of Object.entries(files)) write(join(directory, name), text);
  const names = `IP:${NODE_ADDRESS},IP:${API_SERVICE_ADDRESS},DNS:kubernetes.default.svc`;
  const request = 'req -x509 -newkey rsa:2048 -nodes -keyout tls.key -out tls.crt -days 365';
  const subject = ['-subj', '/CN=causeway-test', '-addext', `subjectAltName=${names}`];
  await run('openssl', [...request.split(' '), ...subject], { cwd: directory });
}

/** Whatever Kubernetes writes outside its directory must land inside it all the same. */
async function mountPrivateFiles(): Promise<void> {
  await run('mount', ['--make-rshared', '/']);
  await run('mount', ['-t', 'tmpfs', 'tmpfs', '/run']);
  for (const path of ['/var/log', '/var/lib/cni', '/var/lib/kubelet']) {
    const own = join(directory, 'host', path);
    for (const folder of [path, own]) mkdirSync(folder, { recursive: true });
    await run('mount', ['--bind', own, path]);
  }
  for (const [name, value] of Object.entries(KERNEL_SETTINGS)) {
    write(`/run/sysctl/${name}`, `${value}\n`);
    await run('mount', ['--bind', `/run/sysctl/${name}`, `/proc/sys/${name}`]);
  }
  // With systemd this is a link into /run, which is empty now.
  const resolver = await run('realpath', ['--canonicalize-missing', '/etc/resolv.conf']);
  if (resolver.startsWith('/run/')) write(resolver, '');
  await run('mount', ['--bind', join(directory, 'resolv.conf'), resolver]);
}

/** There is no link to the machine and no default route: nothing can leave. */
async function createNetwork(): Promise<void> {
  await run('hostname', [NODE_NAME]);
  const input = `link set lo up
    link add node0 type bridge
    address add ${NODE_ADDRESS}/32 dev node0
    link set node0 up
    route add ${SERVICE_RANGE} dev node0 src ${NODE_ADDRESS}\n`;
  await run('ip', ['-batch', '-'], { input });
  writeFileSync('/proc/sys/net/ipv4/ip_forward', '1');
  const filterBridges = '/proc/sys/net/bridge/bridge-nf-call-iptables';
  if (!existsSync(filterBridges)) throw new Error('Services need: modprobe br_netfilter');
  writeFileSync(filterBridges, '1');
}

function keepRunning(program: keyof typeof ARGUMENTS): void {
  const log = openSync(join(directory, `${program}.log`), 'a');
  const pidFile = join(directory, `${program}.pid`);
  const start = (): void => {
    const child = spawn(program, ARGUMENTS[program], {
      cwd: directory,
      stdio: ['ignore', log, log],
    });
    // A reader must never find the file empty: to kill(2), zero means the whole process group.
    writeFileSync(`${pidFile}.new`, String(child.pid));
    renameSync(`${pidFile}.new`, pidFile);
    child.on('exit', (code, signal) => {
      console.error(`${program} ended with ${signal ?? code}, and will be started again`);
      setTimeout(start, RESTART_DELAY_MS);
    });
  };
  start();
}

await writeConfiguration();
await mountPrivateFiles();
await createNetwork();
createCgroup(cgroupOf(directory));

(['etcd', 'containerd', 'kube-apiserver'] as const).forEach(keepRunning);
await eventually(() => run('kubectl', ['get', '--raw', '/readyz']), PATIENCE);
(['kube-controller-manager', 'kube-scheduler', 'kubelet', 'coredns'] as const).forEach(keepRunning);
const nodeIsReady = ['wait', '--for=condition=Ready', `node/${NODE_NAME}`];
await eventually(() => run('kubectl', nodeIsReady), PATIENCE);
keepRunning('kube-proxy');
await eventually(() => run('kubectl', ['get', 'serviceaccount', 'default']), PATIENCE);
await provisionVolumes(directory);
writeFileSync(join(directory, 'ready'), '');
