/** A namespace that lasts for one test or one suite, and is described when a test fails. */
import { randomBytes } from 'node:crypto';
import { afterAll, afterEach, beforeAll, onTestFinished } from 'vitest';
import { eventually } from '../../kit/eventually.ts';
import { http } from './http.ts';
import { launch, type Running, type RunOptions } from './run.ts';
import { helm, kubectl, ownCluster } from './tools.ts';

const LOG_LINES = 60;

export class Namespace {
  readonly name: string;
  private readonly forwards: Running[] = [];

  constructor(prefix: string) {
    this.name = `${prefix}-${randomBytes(3).toString('hex')}`;
  }

  kubectl(args: string[], options?: RunOptions): Promise<string> {
    return kubectl(['--namespace', this.name, ...args], options);
  }

  helm(args: string[], options?: RunOptions): Promise<string> {
    return helm(['--namespace', this.name, ...args], options);
  }

  /** A manifest is YAML text or an object. */
  apply(...manifests: (string | object)[]): Promise<string> {
    const documents = manifests.map((one) => (typeof one === 'string' ? one : JSON.stringify(one)));
    return this.kubectl(['apply', '-f', '-'], { input: `---\n${documents.join('\n---\n')}` });
  }

  /** `get('pod/a')` gives an object, and `get('pods', '-l', 'app=a')` a list with `items`. */
  async get<T = unknown>(...what: string[]): Promise<T> {
    return JSON.parse(await this.kubectl(['get', ...what, '-o', 'json'])) as T;
  }

  async podAddress(pod: string): Promise<string> {
    const address = await this.kubectl(['get', 'pod', pod, '-o', 'jsonpath={.status.podIP}']);
    if (!address) throw new Error(`pod ${pod} has no address yet`);
    return address;
  }

  /** `http://HOST:PORT`, good for as long as this incarnation of the pod lives. */
  async podUrl(pod: string, port: number): Promise<string> {
    if (!ownCluster) return this.forward(`pod/${pod}`, port);
    return `http://${await this.podAddress(pod)}:${port}`;
  }

  /** Waits until it answers: kube-proxy follows a pod's readiness by a second or more. */
  async serviceUrl(service: string, port: number): Promise<string> {
    if (!ownCluster) return this.forward(`service/${service}`, port);
    const url = `http://${service}.${this.name}.svc.cluster.local:${port}`;
    await eventually(() => http(url));
    return url;
  }

  /** A loopback URL that `kubectl port-forward` serves until the namespace is removed. */
  async forward(target: string, port: number): Promise<string> {
    const args = ['port-forward', '--address=127.0.0.1', target, `:${port}`];
    const forward = launch('kubectl', ['--namespace', this.name, ...args]);
    this.forwards.push(forward);
    let ended = false;
    void forward.ended.then(() => (ended = true));
    const address = (): string | undefined => /127\.0\.0\.1:\d+/.exec(forward.stdout())?.[0];
    await eventually(() => ended || address() !== undefined);
    if (ended) throw new Error(`cannot forward to ${target}: ${forward.stderr()}`);
    return `http://${address()}`;
  }

  /** Workloads, events and the end of every container's log. Never throws. */
  async describe(): Promise<string> {
    const show = async (...args: string[]): Promise<string> => {
      const output = await this.kubectl(args, { timeoutMs: 20_000 }).catch(String);
      return `$ kubectl -n ${this.name} ${args.join(' ')}\n${output}\n`;
    };
    const parts = [await show('get', 'all,pvc', '-o', 'wide'), await show('events')];
    const pods = await this.kubectl(['get', 'pods', '--no-headers']).catch(() => '');
    for (const line of pods.split('\n').filter(Boolean)) {
      const [pod = '', , , restarts] = line.split(/\s+/);
      const logs = ['logs', pod, '--all-containers', `--tail=${LOG_LINES}`];
      parts.push(await show(...logs));
      if (restarts !== '0') parts.push(await show(...logs, '--previous', '--ignore-errors'));
    }
    return parts.join('\n');
  }

  async create(): Promise<void> {
    await kubectl(['create', 'namespace', this.name]);
    // Pods are refused until their service account exists.
    await eventually(() => this.get('serviceaccount/default'));
  }

  async remove(): Promise<void> {
    await Promise.all(this.forwards.map((forward) => forward.stop()));
    await kubectl(['delete', 'namespace', this.name, '--ignore-not-found', '--wait=false']);
  }
}

/** A namespace for the current test alone. */
export async function testNamespace(prefix = 'test'): Promise<Namespace> {
  const namespace = new Namespace(prefix);
  onTestFinished(async ({ task }) => {
    if (task.result?.state === 'fail') console.error(await namespace.describe());
    await namespace.remove();
  });
  await namespace.create();
  return namespace;
}

/** A namespace for all tests of a file or a `describe`. Call it there, before any other hook. */
export function suiteNamespace(prefix = 'suite'): Namespace {
  const namespace = new Namespace(prefix);
  let setUpFailed = true;
  beforeAll(() => namespace.create());
  afterEach(async ({ task }) => {
    setUpFailed = false;
    if (task.result?.state === 'fail') console.error(await namespace.describe());
  });
  afterAll(async () => {
    if (setUpFailed) console.error(await namespace.describe());
    await namespace.remove();
  });
  return namespace;
}
