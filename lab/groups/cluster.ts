/** A ReplicaGroup on Kubernetes, reached with the user's kubeconfig and nothing else. */
import { setTimeout as sleep } from 'node:timers/promises';
import * as k8s from '@kubernetes/client-node';
import { contentsOf } from '../../crds/credentials.ts';
import { API_GROUP, PLURAL, VERSION } from '../../crds/identity.ts';
import type { ReplicaGroup, ReplicaGroupSpec } from '../../crds/schema.ts';
import { PodCredentials } from './credentials.ts';
import { Endpoint, Endpoints } from './endpoint.ts';
import type { Member, SteerableGroup } from './group.ts';
import { TunnelAgent } from './tunnel.ts';

export interface ClusterTarget {
  /** Without it, the namespace must hold exactly one group. */
  readonly name?: string;
  readonly namespace?: string;
  readonly context?: string;
  readonly kubeconfig?: string;
}

const RESOURCE = { group: API_GROUP, version: VERSION, plural: PLURAL };
const API_TIMEOUT_MS = 15_000;
const RESTORE_ATTEMPTS = 5;
/**
 * Shorter than a replica's shutdown delay, so it is killed before it hands anything over. With 0,
 * its successor could start on the volume while it still runs.
 */
const KILL_GRACE_SECONDS = 1;

export class ClusterGroup implements SteerableGroup {
  readonly name: string;
  readonly namespace: string;
  readonly spec: ReplicaGroupSpec;
  readonly #core: k8s.CoreV1Api;
  readonly #custom: k8s.CustomObjectsApi;
  readonly #forward: k8s.PortForward;
  readonly #endpoints = new Endpoints();
  readonly #credentials = new PodCredentials(async (name) => {
    const secret = this.#core.readNamespacedSecret({ namespace: this.namespace, name });
    return contentsOf(await ask(`read Secret ${name}`, secret));
  });
  #resized = false;

  static async find(target: ClusterTarget): Promise<ClusterGroup> {
    const config = loadConfig(target);
    const context = config.getContextObject(config.getCurrentContext());
    const namespace = target.namespace ?? context?.namespace ?? 'default';
    const { items } = (await ask(
      `list the ReplicaGroups in ${namespace}`,
      config
        .makeApiClient(k8s.CustomObjectsApi)
        .listNamespacedCustomObject({ ...RESOURCE, namespace }),
    )) as { items: ReplicaGroup[] };
    return new ClusterGroup(config, namespace, choose(items, target.name, namespace));
  }

  private constructor(config: k8s.KubeConfig, namespace: string, found: ReplicaGroup) {
    this.name = found.metadata.name;
    this.namespace = namespace;
    this.spec = found.spec;
    this.#core = config.makeApiClient(k8s.CoreV1Api);
    this.#custom = config.makeApiClient(k8s.CustomObjectsApi);
    this.#forward = new k8s.PortForward(config);
  }

  async members(): Promise<Member[]> {
    const { namespace } = this;
    const lists = ['group', 'gesto-group'].map((label) =>
      this.#core.listNamespacedPod({
        namespace,
        labelSelector: `${API_GROUP}/${label}=${this.name}`,
      }),
    );
    const found = await ask(`list the pods of ${this.name}`, Promise.all(lists));
    const items = found.flatMap((list) => list.items);
    const pods = items.filter((pod) => portOf(pod, 'peer') !== undefined);
    const running = new Map(
      pods.filter((pod) => pod.status?.phase === 'Running').map((pod) => [idOf(pod), pod]),
    );
    const endpoints = this.#endpoints.keep([...running.keys()], (id) =>
      this.#endpointOf(running.get(id) ?? {}),
    );
    return pods.map((pod) => ({
      name: pod.metadata?.name ?? '',
      region: pod.metadata?.labels?.[`${API_GROUP}/region`] ?? '',
      endpoint: endpoints.get(idOf(pod)) ?? `its pod is ${pod.status?.phase ?? 'new'}`,
    }));
  }

  async scaleTo(size: number): Promise<void> {
    if (!this.#resized && size === this.spec.replicas) return;
    // Set first: a request that fails may still have taken effect.
    this.#resized = true;
    const { name, namespace } = this;
    const patch = this.#custom.patchNamespacedCustomObjectScale(
      { ...RESOURCE, namespace, name, body: { spec: { replicas: size } } },
      k8s.setHeaderOptions('Content-Type', k8s.PatchStrategy.MergePatch),
    );
    await ask(`scale ${name} to ${size}`, patch);
  }

  async kill(names: readonly string[]): Promise<void> {
    const options = { namespace: this.namespace, gracePeriodSeconds: KILL_GRACE_SECONDS };
    const kill = (name: string): Promise<unknown> =>
      this.#core.deleteNamespacedPod({ ...options, name }).catch((error: unknown) => {
        if (!(error instanceof k8s.ApiException && error.code === 404)) throw error;
      });
    await Promise.all(names.map((name) => ask(`delete pod ${name}`, kill(name))));
  }

  async restore(): Promise<void> {
    const { replicas } = this.spec;
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.scaleTo(replicas);
      } catch (cause) {
        if (attempt < RESTORE_ATTEMPTS) await sleep(attempt * 1000);
        else {
          const command = `kubectl scale -n ${this.namespace} rg/${this.name} --replicas=${replicas}`;
          throw new Error(`${(cause as Error).message}; to restore it: ${command}`, { cause });
        }
      }
    }
  }

  async close(): Promise<void> {
    this.#endpoints.close();
  }

  /** The one place that knows how a cluster's replica is reached. */
  #endpointOf(pod: k8s.V1Pod): Endpoint {
    const port = portOf(pod, 'http') ?? 0;
    const target = { namespace: this.namespace, pod: pod.metadata?.name ?? '', port };
    const agent = new TunnelAgent(this.#forward, target, this.#credentials.trustFor(pod));
    return new Endpoint(`http://localhost:${port}`, agent, this.#credentials.bearerFor(pod));
  }
}

function idOf(pod: k8s.V1Pod): string {
  return pod.metadata?.uid ?? '';
}

function portOf(pod: k8s.V1Pod, name: string): number | undefined {
  const ports = pod.spec?.containers.flatMap((container) => container.ports ?? []);
  return ports?.find((port) => port.name === name)?.containerPort;
}

function loadConfig({ kubeconfig, context }: ClusterTarget): k8s.KubeConfig {
  const config = new k8s.KubeConfig();
  if (kubeconfig === undefined) config.loadFromDefault();
  else config.loadFromFile(kubeconfig);
  if (context !== undefined) {
    if (!config.getContextObject(context)) throw new Error(`there is no context "${context}"`);
    config.setCurrentContext(context);
  }
  // Finding no configuration, the library makes up a cluster on a local port.
  if (!config.getCurrentCluster() || config.getCurrentContext() === 'loaded-context') {
    throw new Error('no Kubernetes cluster is configured: set KUBECONFIG, or use --kubeconfig');
  }
  return config;
}

function choose(groups: ReplicaGroup[], name: string | undefined, namespace: string): ReplicaGroup {
  const [only, another] = groups.filter(
    ({ metadata }) => metadata.name === (name ?? metadata.name),
  );
  if (only && !another) return only;
  const held = groups.map(({ metadata }) => metadata.name).join(', ');
  if (!held) throw new Error(`namespace ${namespace} has no ReplicaGroup`);
  if (another) throw new Error(`name one of the groups in namespace ${namespace}: ${held}`);
  throw new Error(`namespace ${namespace} has no ReplicaGroup "${name}", only ${held}`);
}

/** Bounds a call to the API server, and turns its failure into one line. */
async function ask<T>(purpose: string, call: Promise<T>): Promise<T> {
  const answered = new AbortController();
  const late = sleep(API_TIMEOUT_MS, undefined, { signal: answered.signal }).then(() => {
    throw new Error(`the API server did not answer in ${API_TIMEOUT_MS / 1000} s`);
  });
  try {
    return await Promise.race([call, late]);
  } catch (cause) {
    throw new Error(`cannot ${purpose}: ${reasonOf(cause)}`, { cause });
  } finally {
    answered.abort();
  }
}

function reasonOf(error: unknown): string {
  if (!(error instanceof k8s.ApiException)) return (error as Error).message;
  try {
    return (JSON.parse(error.body as string) as { message: string }).message;
  } catch {
    return error.code === 404 ? 'the CRD is not installed' : `HTTP ${error.code}`;
  }
}
