/** A ReplicaGroup on the test cluster, handled as its user would. */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { contentsOf, type Contents, type Role } from '../../../crds/credentials.ts';
import type { Condition } from '../../../crds/schema.ts';
import { manifest } from '../../../crds/verdicts.testkit.ts';
import type { Group, Pod } from '../../../operator/kubernetes/kinds.ts';
import type { HttpAnswer, HttpOptions } from '../harness/http.ts';
import { eventually, http, type Namespace } from '../harness/kit.ts';

export const PATIENT = { timeoutMs: 230_000, intervalMs: 1500 };
const SET_PATH = '/v1/buckets/test/sets/written';

export interface Traffic {
  acknowledged: string[];
  failures: string[];
}

export class TestGroup {
  readonly namespace: Namespace;
  readonly name: string;
  #tokens: Contents | undefined;

  constructor(namespace: Namespace, name: string) {
    this.namespace = namespace;
    this.name = name;
  }

  /** A group that is deleted when the current test ends. `replicas` is 0 unless given. */
  static async create(namespace: Namespace, name: string, spec: object): Promise<TestGroup> {
    const group = new TestGroup(namespace, name);
    onTestFinished(() => group.delete());
    await group.apply(spec);
    return group;
  }

  async apply(spec: object): Promise<void> {
    await this.namespace.apply(manifest(spec, this.name));
  }

  async patch(spec: object): Promise<void> {
    const patch = JSON.stringify({ spec });
    await this.namespace.kubectl(['patch', `rg/${this.name}`, '--type=merge', '-p', patch]);
  }

  async scale(replicas: number): Promise<void> {
    await this.namespace.kubectl(['scale', `rg/${this.name}`, `--replicas=${replicas}`]);
  }

  async delete(): Promise<void> {
    this.#tokens = undefined;
    await this.namespace.kubectl(['delete', `rg/${this.name}`, '--ignore-not-found']);
  }

  async ready(): Promise<void> {
    const flags = ['--for=condition=Ready', `--timeout=${PATIENT.timeoutMs}ms`];
    await this.namespace.kubectl(['wait', `rg/${this.name}`, ...flags]);
  }

  /** Waits until the condition has this reason for the current spec. */
  condition(type: string, reason: string): Promise<Condition> {
    return eventually(async () => {
      const { metadata, status } = await this.namespace.get<Group>(`rg/${this.name}`);
      const found = status?.conditions?.find((condition) => condition.type === type);
      expect(found).toMatchObject({ reason, observedGeneration: metadata.generation });
      return found as Condition;
    }, PATIENT);
  }

  /** The names of the group's objects of some kinds, such as `pvc` or `sts,svc`. */
  async names(kinds: string): Promise<string[]> {
    return (await this.#list(kinds)).map(({ metadata }) => metadata.name).sort();
  }

  /** Each pod's uid, by name: a restart changes it. */
  async podIds(): Promise<Record<string, string | undefined>> {
    const pods = await this.#list('pods');
    return Object.fromEntries(pods.map(({ metadata }) => [metadata.name, metadata.uid]));
  }

  events(): Promise<string> {
    return this.namespace.kubectl(['events', `--for=replicagroups/${this.name}`]);
  }

  /** The text of each key of the Secret `NAME-suffix`. */
  async secret(suffix: string): Promise<Contents> {
    return contentsOf(await this.namespace.get(`secret/${this.name}-${suffix}`));
  }

  /** As it was first generated. */
  async token(role: Role = 'write'): Promise<string> {
    this.#tokens ??= await eventually(() => this.secret('tokens'));
    return this.#tokens[role] ?? '';
  }

  async bearer(role?: Role): Promise<Record<string, string>> {
    return { authorization: `Bearer ${await this.token(role)}` };
  }

  /** Sends the token that the path needs, unless `options` has another. */
  async call(pod: string, path: string, options?: HttpOptions): Promise<HttpAnswer> {
    const bearer = await this.bearer(path.startsWith('/v1/admin/') ? 'admin' : 'write');
    const headers = { ...bearer, ...options?.headers };
    return http((await this.namespace.podUrl(pod, 8080)) + path, { ...options, headers });
  }

  /** Adds an element to the one set that these tests use, and gives the HTTP status. */
  async write(pod: string, element: string): Promise<number> {
    return (await this.call(pod, SET_PATH, { method: 'POST', body: { add: [element] } })).status;
  }

  /** Waits until every pod holds all of `elements`. */
  async expectEverywhere(elements: string[]): Promise<void> {
    const pods = await this.names('pods');
    expect(pods).not.toEqual([]);
    for (const pod of pods) {
      await eventually(async () => {
        const held = new Set(((await this.call(pod, SET_PATH)).body as { value?: string[] }).value);
        const lost = elements.filter((element) => !held.has(element));
        expect(lost, `missing on ${pod}`).toEqual([]);
      });
    }
  }

  /** Writes through the Service, with no retries, for as long as `action` takes. */
  async writingDuring(action: () => Promise<void>): Promise<Traffic> {
    const url = (await this.namespace.serviceUrl(this.name, 8080)) + SET_PATH;
    const headers = await this.bearer();
    const traffic: Traffic = { acknowledged: [], failures: [] };
    const over = new AbortController();
    const writing = (async () => {
      while (!over.signal.aborted) {
        const element = crypto.randomUUID();
        const answer = await http(url, { method: 'POST', headers, body: { add: [element] } }).catch(
          String,
        );
        if (typeof answer !== 'string' && answer.status === 200) traffic.acknowledged.push(element);
        else traffic.failures.push(JSON.stringify(answer));
        await sleep(50);
      }
    })();
    await action().finally(() => {
      over.abort();
      return writing;
    });
    expect(traffic.acknowledged.length).toBeGreaterThan(0);
    return traffic;
  }

  async #list(kinds: string): Promise<Pod[]> {
    const selector = `--selector=causeway.dev/group=${this.name}`;
    return (await this.namespace.get<{ items: Pod[] }>(kinds, selector)).items;
  }
}
