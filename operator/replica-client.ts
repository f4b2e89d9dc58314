/** Every call from the operator to a replica. A replica that does not answer is no error here. */
import { request, type IncomingMessage, type RequestOptions } from 'node:http';
import { request as secureRequest } from 'node:https';
import { BUCKETS_PATH } from '../crds/gesto-limits.ts';
import { SETTINGS_PATH, type LiveSettings } from '../crds/live-settings.ts';
import type { SidecarReport } from '../crds/netem-plan.ts';
import { OPERATIONS_PATH, type Operation } from '../crds/operation-rules.ts';
import { groupId, HTTP_PORT } from './build/names.ts';
import { SIDECAR_PORT } from './build/sidecar.ts';
import { withDeadline } from './deadline.ts';
import type { ReplicaReport } from './decide/overlay.ts';
import type { Group, Pod } from './kubernetes/kinds.ts';
import { withAccess, type Access } from './security/access.ts';
import type { GroupSecrets } from './security/secrets.ts';

const TIMEOUT_MS = 4000;
const MAX_ANSWER_BYTES = 1024 * 1024;

interface Answer {
  status: number | undefined;
  text: string;
}

export class ReplicaClient {
  readonly #group: Group;
  readonly #signal: AbortSignal;
  readonly #secrets: GroupSecrets;

  constructor(group: Group, signal: AbortSignal, secrets: GroupSecrets) {
    this.#secrets = secrets;
    this.#group = group;
    this.#signal = signal;
  }

  /** Pod addresses are reused, so an answer counts only if it comes from the replica meant. */
  async report(pod: Pod): Promise<ReplicaReport | undefined> {
    const status = await this.#call<ReplicaReport>(pod, 'GET', '/v1/status');
    const isMeant = status?.name === pod.metadata.name && status.group === groupId(this.#group);
    return isMeant && Array.isArray(status.links) ? status : undefined;
  }

  /** Stops the replica taking writes. True once one of `staying` durably holds all that it holds. */
  async drain(pod: Pod, staying: string[]): Promise<boolean> {
    const body = { staying };
    const answer = await this.#call<{ drained: boolean }>(pod, 'POST', '/v1/admin/drain', body);
    return answer?.drained === true;
  }

  async undrain(pod: Pod): Promise<void> {
    await this.#call(pod, 'DELETE', '/v1/admin/drain');
  }

  async assignBuckets(pod: Pod, buckets: string[]): Promise<void> {
    await this.#call(pod, 'PUT', BUCKETS_PATH, { buckets });
  }

  settings(pod: Pod): Promise<LiveSettings | undefined> {
    return this.#call(pod, 'GET', SETTINGS_PATH);
  }

  async configure(pod: Pod, settings: LiveSettings): Promise<boolean> {
    return (await this.#call(pod, 'PUT', SETTINGS_PATH, settings)) !== undefined;
  }

  /** Adds those that the replica lacks. If they do not fit the ones that it has, gives the reason. */
  async declare(pod: Pod, operations: readonly Operation[]): Promise<string | undefined> {
    const call = [pod, 'PUT', OPERATIONS_PATH, { operations }, HTTP_PORT] as const;
    return (await this.#call<{ detail: string }>(...call, 409))?.detail;
  }

  async sidecar(pod: Pod): Promise<SidecarReport | undefined> {
    const report = await this.#call<SidecarReport>(pod, 'GET', '/status', undefined, SIDECAR_PORT);
    return report?.name === pod.metadata.name ? report : undefined;
  }

  async #call<T>(
    pod: Pod,
    method: string,
    path: string,
    body?: object,
    port = HTTP_PORT,
    awaitedStatus = 200,
  ): Promise<T | undefined> {
    const host = pod.status?.podIP;
    if (!host) return undefined;
    const call = (access: Access): Promise<Answer> =>
      withDeadline(this.#signal, TIMEOUT_MS, (signal) =>
        send({ host, port, method, path, signal }, access, body),
      );
    try {
      // The sidecar's port only reports, and is given no token.
      const answer = await (port === HTTP_PORT ? withAccess(pod, this.#secrets, call) : call({}));
      return answer?.status === awaitedStatus ? (JSON.parse(answer.text) as T) : undefined;
    } catch {
      return undefined;
    }
  }
}

async function send(to: RequestOptions, { token, tls }: Access, body?: object): Promise<Answer> {
  const headers = {
    ...(body && { 'content-type': 'application/json' }),
    ...(token && { authorization: `Bearer ${token}` }),
  };
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    (tls ? secureRequest : request)({ ...to, ...tls, headers, agent: false }, resolve)
      .on('error', reject)
      .end(body && JSON.stringify(body));
  });
  let text = '';
  for await (const chunk of response.setEncoding('utf8')) {
    text += chunk as string;
    if (text.length > MAX_ANSWER_BYTES) throw new Error('the answer is too long');
  }
  return { status: response.statusCode, text };
}
