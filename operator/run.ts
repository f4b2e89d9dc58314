/** The operator process: wins the Lease, then reconciles every group that it can see. */
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { Logger } from 'pino';
import { Api } from './kubernetes/api.ts';
import { Cache } from './kubernetes/cache.ts';
import { Connection } from './kubernetes/connection.ts';
import { Election } from './kubernetes/election.ts';
import { OperatorMetrics } from './metrics.ts';
import { WorkQueue } from './queue.ts';
import { Reconciler, type Context } from './reconcile.ts';

/** Passes mostly wait on the network, and groups whose replicas time out must not fill them all. */
const CONCURRENT_PASSES = 16;

export interface OperatorOptions {
  replicaImage: string;
  scrapeAnnotations: boolean;
  /** All namespaces if empty. */
  namespaces: string[];
  leaseName: string;
  identity: string;
  host: string;
  httpPort: number;
  log: Logger;
  signal: AbortSignal;
}

export async function runOperator(options: OperatorOptions): Promise<void> {
  const { log, replicaImage, scrapeAnnotations, namespaces } = options;
  const connection = new Connection();
  const election = new Election({ ...options, connection });
  const metrics = new OperatorMetrics();
  const server = await serveHealth(options, election, metrics);
  const scopes = namespaces.length > 0 ? namespaces : [undefined];
  log.info({ namespaces, identity: options.identity }, 'started');
  await election.run(async (signal) => {
    const context = {
      api: new Api(connection, signal),
      log,
      signal,
      replicaImage,
      scrapeAnnotations,
      operatorNamespace: connection.namespace,
    };
    await metrics.whileLeading(() =>
      Promise.all(scopes.map((namespace) => control(namespace, context, metrics))),
    );
  }, options.signal);
  server.close();
  server.closeAllConnections();
  connection.close();
}

/** Each namespace has its own cache and queue, so one that cannot be read holds up no other. */
async function control(
  namespace: string | undefined,
  context: Omit<Context, 'cache'>,
  metrics: OperatorMetrics,
): Promise<void> {
  const { api, log, signal } = context;
  const cache = new Cache(namespace, (key) => queue.add(key));
  const reconciler = new Reconciler({ ...context, cache });
  const queue = new WorkQueue({
    concurrency: CONCURRENT_PASSES,
    work: (key) =>
      metrics.measure(key, reconciler.reconcile(key), () => cache.ofGroup('ReplicaGroup', key)[0]),
    onFailure: (group, error) => {
      if (!signal.aborted) log.warn({ group, cause: (error as Error).message }, 'will retry');
    },
  });
  void cache.synced().then(() => queue.start());
  await cache.run(api, log, signal);
  await queue.stop();
}

/** A standby is ready too, or a rolling update of the operator could never finish. */
async function serveHealth(
  options: OperatorOptions,
  election: Election,
  { registry }: OperatorMetrics,
): Promise<Server> {
  const server = createServer((request, response) => {
    if (request.url === '/metrics') {
      response.setHeader('content-type', registry.contentType);
      registry.metrics().then(
        (text) => response.end(text),
        () => response.destroy(),
      );
      return;
    }
    if (request.url === '/healthz') response.statusCode = 200;
    else if (request.url === '/readyz') response.statusCode = election.reachedServer ? 200 : 503;
    else response.statusCode = 404;
    response.end();
  });
  await once(server.listen(options.httpPort, options.host), 'listening');
  return server;
}
