/** A cluster of the harness's own, seen from outside: one directory and one tree of processes. */
import { spawn } from 'node:child_process';
import * as fs from 'node:fs';
import { delimiter, join } from 'node:path';
import { eventually } from '../../kit/eventually.ts';
import { program, root, unmet } from '../../kit/requires.ts';
import { cgroupOf, removeCgroup } from './cgroups.ts';
import { CACHE, goPrograms } from './programs.ts';
import { CHECKOUT } from './run.ts';
import { CNI_PLUGINS } from './settings.ts';
import { interrupted, kill, say, step } from './steps.ts';

const CLUSTERS = join(CACHE, 'clusters');
const START_TIMEOUT_MS = 10 * 60_000;
const LOG_TAIL_LINES = 15;
const SYSTEM_NAMESPACES = ['default', 'kube-system', 'kube-public', 'kube-node-lease'];

/**
 * The first process of the namespaces. It is a shell because it must reap orphans, which Node does
 * not. Until it mounts its own /proc, it can read there the id by which the machine knows it.
 */
const INIT = `read -r pid rest < /proc/self/stat && echo "$pid" > "$0/init.pid" &&
  mount -t proc proc /proc && "$@"; exit $?`;

export function checkMachine(): void {
  if (process.platform !== 'linux')
    throw new Error('the test cluster needs Linux: use kind or k3d');
  const missing = unmet([
    root,
    ...['buildah', 'conntrack', 'iptables', 'openssl', 'runc'].map((name) => program(name)),
    ...['flock', 'nsenter', 'setpriv', 'unshare'].map((name) => program(name, 'util-linux')),
    ...['ip', 'tc'].map((name) => program(name, 'iproute2')),
    program('busybox', 'busybox-static'),
    program(`${CNI_PLUGINS}/bridge`, 'containernetworking-plugins'),
  ]);
  if (missing) throw new Error(`the test cluster needs ${missing}`);
  fs.mkdirSync(CLUSTERS, { recursive: true, mode: 0o700 });
}

export class Cluster {
  readonly directory: string;

  /** `kept` outlives this process. Any other is named for the process that it dies with. */
  constructor(private readonly name: 'kept' | `run-${number}`) {
    this.directory = join(CLUSTERS, name);
  }

  /** Removes the files and cgroups of runs that were killed before they could. */
  static async sweep(): Promise<void> {
    for (const name of fs.readdirSync(CLUSTERS)) {
      const owner = Number(/^run-(\d+)$/.exec(name)?.[1]);
      if (owner && !fs.existsSync(`/proc/${owner}`)) await new Cluster(`run-${owner}`).stop();
    }
  }

  get isReady(): boolean {
    return this.initPid() !== undefined && fs.existsSync(join(this.directory, 'ready'));
  }

  async start(): Promise<void> {
    const env = { ...process.env, ...(await this.environment()) };
    await this.stop();
    say('Starting Kubernetes');
    fs.mkdirSync(this.directory);
    const log = fs.openSync(join(this.directory, 'node.log'), 'a');
    const child = spawn(
      'setpriv',
      [
        ...['--pdeathsig', this.name === 'kept' ? 'clear' : 'KILL'],
        ...['unshare', '--net', '--mount', '--pid', '--uts', '--fork', '--kill-child'],
        ...['sh', '-c', INIT, this.directory],
        ...[process.execPath, '--import=tsx', join(import.meta.dirname, 'node.ts'), this.directory],
      ],
      { cwd: CHECKOUT, env, detached: true, stdio: ['ignore', log, log] },
    );
    child.unref();
    const ended = (): boolean => child.exitCode !== null || child.signalCode !== null;
    try {
      const settled = (): boolean => this.isReady || ended() || interrupted.aborted;
      await eventually(settled, { timeoutMs: START_TIMEOUT_MS }).catch(() => undefined);
      interrupted.throwIfAborted();
      if (!this.isReady) throw new Error(`Kubernetes did not start\n${this.logTails()}`);
    } catch (error) {
      child.kill('SIGKILL');
      await this.stop();
      throw error;
    }
  }

  /** The death of its first process ends every process, mount and link of the namespaces. */
  async stop(): Promise<void> {
    const pid = this.initPid();
    if (pid) {
      say('Stopping Kubernetes');
      kill(pid);
      // It turns into a zombie only when all the others have gone.
      await eventually(() => !/^State:\s+[^Z\s]/m.test(readIfThere(`/proc/${pid}/status`)));
    }
    await eventually(() => removeCgroup(cgroupOf(this.directory)));
    fs.rmSync(this.directory, { recursive: true, force: true, maxRetries: 5 });
  }

  /** Undoes what earlier runs left in a kept cluster, above all one that was interrupted. */
  async reset(): Promise<void> {
    await this.step('iptables', '--wait', '--table', 'mangle', '--flush', 'FORWARD');
    const remove = (...what: string[]): Promise<string> =>
      this.step('kubectl', 'delete', '--ignore-not-found', '--timeout=120s', ...what);
    const others = `kubernetes.io/metadata.name notin (${SYSTEM_NAMESPACES.join()})`;
    await remove('namespaces', '--selector', others, '--wait=false');
    await remove('customresourcedefinitions', '--all');
    await remove('clusterroles,clusterrolebindings', '-l', 'app.kubernetes.io/managed-by=Helm');
  }

  /** Points kubectl and Helm at this cluster, and away from the user's own files. */
  async environment(): Promise<NodeJS.ProcessEnv> {
    const inDirectory = (name: string): string => join(this.directory, name);
    const noProxy = Object.keys(process.env).filter((name) => /^(https?|all)_proxy$/i.test(name));
    const helmSettings = Object.keys(process.env).filter((name) => name.startsWith('HELM_'));
    return {
      ...Object.fromEntries([...noProxy, ...helmSettings].map((name) => [name, undefined])),
      PATH: [await goPrograms(), process.env.PATH].join(delimiter),
      KUBECONFIG: inDirectory('kubeconfig'),
      KUBECACHEDIR: inDirectory('kubectl'),
      KUBERC: 'off',
      HELM_CACHE_HOME: inDirectory('helm'),
      HELM_CONFIG_HOME: inDirectory('helm'),
      HELM_DATA_HOME: inDirectory('helm'),
      CONTAINERD_ADDRESS: '/run/containerd/containerd.sock',
      CONTAINERD_NAMESPACE: 'k8s.io',
      CAUSEWAY_TEST_DIRECTORY: this.directory,
    };
  }

  /** The command line that runs `command` inside the namespaces, from the checkout. */
  inside(command: string[]): string[] {
    const pid = this.initPid();
    if (!pid) throw new Error('the cluster is not running');
    const namespaces = ['--net', '--mount', '--pid', '--uts'];
    return ['nsenter', `--target=${pid}`, ...namespaces, 'env', `--chdir=${CHECKOUT}`, ...command];
  }

  async step(...command: string[]): Promise<string> {
    const [nsenter = '', ...args] = this.inside(command);
    return step(nsenter, args, { env: await this.environment() });
  }

  /** The file may be older than the last boot, so the process has to prove that it is ours. */
  private initPid(): number | undefined {
    const pid = Number(readIfThere(join(this.directory, 'init.pid')));
    const words = readIfThere(`/proc/${pid}/cmdline`).split('\0');
    return words.includes(this.directory) ? pid : undefined;
  }

  private logTails(): string {
    const logs = fs.readdirSync(this.directory).filter((name) => name.endsWith('.log'));
    const tail = (name: string): string[] =>
      readIfThere(join(this.directory, name)).split('\n').slice(-LOG_TAIL_LINES);
    return logs.flatMap((name) => [`--- ${name}`, ...tail(name)]).join('\n');
  }
}

function readIfThere(path: string): string {
  try {
    return fs.readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}
