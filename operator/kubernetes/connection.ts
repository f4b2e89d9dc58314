/** Authenticated HTTP to the API server: the only place where the client library runs. */
import { request as plainRequest, type IncomingMessage } from 'node:http';
import { Agent, request as secureRequest, type RequestOptions } from 'node:https';
import { KubeConfig } from '@kubernetes/client-node';

export interface Call {
  method: string;
  /** With its query string. */
  path: string;
  body?: object;
  contentType?: string;
  signal: AbortSignal;
}

/**
 * The library finds the cluster and its credentials, and refreshes them. Its typed clients are
 * passed over: they drop fields that they do not model, shake hands anew for every request, and
 * cannot abort a watch that never answers.
 */
export class Connection {
  /** The namespace of the operator's pod, or of the kubeconfig's context. */
  readonly namespace: string;
  readonly #config = new KubeConfig();
  readonly #server: string;
  readonly #proxied: boolean;
  readonly #agent = new Agent({ keepAlive: true, timeout: 20_000 });

  constructor() {
    this.#config.loadFromDefault();
    const cluster = this.#config.getCurrentCluster();
    // Finding no configuration, the library makes up a cluster on a local port.
    if (!cluster || this.#config.getCurrentContext() === 'loaded-context') {
      throw new Error('no Kubernetes cluster is configured: run in a pod, or set KUBECONFIG');
    }
    this.#server = cluster.server.replace(/\/$/, '');
    this.#proxied = cluster.proxyUrl !== undefined;
    const context = this.#config.getContextObject(this.#config.getCurrentContext());
    this.namespace = context?.namespace ?? 'default';
  }

  async send({ method, path, body, contentType, signal }: Call): Promise<IncomingMessage> {
    const headers = { 'user-agent': 'causeway-operator', accept: 'application/json' };
    const options: RequestOptions = {
      method,
      signal,
      headers: body ? { ...headers, 'content-type': contentType ?? 'application/json' } : headers,
    };
    await this.#config.applyToHTTPSOptions(options);
    const secure = this.#server.startsWith('https:');
    if (secure && !this.#proxied) options.agent = this.#agent;
    const payload = body && Buffer.from(JSON.stringify(body));
    return new Promise((resolve, reject) => {
      const request = (secure ? secureRequest : plainRequest)(
        this.#server + path,
        options,
        resolve,
      );
      request.on('error', reject);
      // Node states no length by itself for the body of a DELETE.
      if (payload) request.setHeader('content-length', payload.length);
      request.end(payload);
    });
  }

  close(): void {
    this.#agent.destroy();
  }
}
