/** A replica's HTTP API. `docs/http-api.md` is its manual. */
import type { IncomingMessage, ServerOptions } from 'node:http';
import type { Socket } from 'node:net';
import type { SecureContextOptions } from 'node:tls';
import Fastify from 'fastify';
import type { FastifyInstance, FastifyReply, FastifyRequest, FastifyServerOptions } from 'fastify';
import { OBJECT_TYPES, type Store } from '../core/requests.ts';
import { isLoopbackAddress, refuseForeignPages, type BearerTokens } from './access.ts';
import { introduceOnContinue, refuseConnection, trackConnections } from './connections.ts';
import { dataRoutes } from './data-routes.ts';
import { Exchange } from './exchange.ts';
import type { ApiLogger, ApiMetrics, Route, Surroundings } from './exchange.ts';
import { badEscape } from './fields.ts';
import { Budget, DEFAULT_CAPACITY, LIMITS, type Capacity } from './limits.ts';
import { OPENAPI_ROUTE } from './openapi.ts';
import { operationRoutes } from './operation-routes.ts';
import { excerpt, Problem } from './problem.ts';
import { serviceRoutes } from './service-routes.ts';
import { Watches } from './watch.ts';

export type { ApiLogger, ApiMetrics, BearerTokens, Capacity, Route };

export interface ApiOptions {
  readonly store: Store;
  readonly logger: ApiLogger;
  readonly metrics: ApiMetrics;
  /** Turns authentication on. Called for each request, so that tokens can rotate. */
  readonly tokens?: () => BearerTokens;
  /** Serves HTTPS. To renew the certificate, call `setSecureContext` on the result's `server`. */
  readonly tls?: SecureContextOptions;
  /** While this gives a reason, `/readyz` fails with it. All else is still served. */
  readonly unready?: () => string | undefined;
  /** Further routes, which get the same guards, errors and metrics. */
  readonly routes?: readonly Route[];
  readonly capacity?: Partial<Capacity>;
}

type Handler = (request: FastifyRequest, reply: FastifyReply) => void;

const METHODS = ['GET', 'HEAD', 'PUT', 'POST', 'DELETE'] as const;

/** `close()` ends watches and idle connections at once, and lets requests under way finish. */
export function createApi(options: ApiOptions): FastifyInstance {
  const { store, logger, metrics, tokens } = options;
  const capacity = { ...DEFAULT_CAPACITY, ...options.capacity };
  const bodies = new Budget(capacity.bodiesInFlightBytes);
  const answers = new Budget(capacity.answersInFlightBytes);
  const shared: Surroundings = { logger, metrics, tokens, bodies, answers, closing: false };
  let boundToLoopback = false;

  const handlerOf =
    (route: Omit<Route, 'method'>): Handler =>
    (request, reply) => {
      const exchange = new Exchange(shared, route.path, request, reply.hijack().raw);
      try {
        refuseForeignPages(request.raw.headers, boundToLoopback);
        exchange.authorise(route.access);
        route.handle(exchange);
      } catch (error) {
        exchange.fail(error);
      }
    };
  const refusing = (why: (request: IncomingMessage) => Problem): Handler =>
    handlerOf({ path: 'unmatched', access: 'open', handle: (it) => it.fail(why(it.request)) });

  const app = createFastify(
    capacity,
    options.tls,
    refusing(() => badEscape('path')),
  );
  const watches = new Watches(store, capacity);
  const routes = [...dataRoutes(store), watches, ...serviceRoutes(store, options.unready)];
  for (const route of routes.concat(operationRoutes(store), OPENAPI_ROUTE, options.routes ?? [])) {
    const url = route.path.replace(/\{key\}$/, '*').replace(/\{(\w+)\}/g, ':$1');
    const method = route.method === 'GET' ? ['GET', 'HEAD'] : route.method;
    app.route({ method, url, handler: handlerOf(route) });
  }
  app.setNotFoundHandler(refusing((request) => unmatched(app, request)));

  app.server.maxConnections = capacity.connections;
  app.server.on('listening', () => {
    const bound = app.server.address();
    boundToLoopback = typeof bound === 'object' && isLoopbackAddress(bound?.address ?? '');
  });
  introduceOnContinue(app.server, () => store.status().name);
  const closeConnections = trackConnections(app.server, capacity.closeGraceMs);
  app.addHook('preClose', (done) => {
    shared.closing = true;
    watches.endAll();
    closeConnections();
    done();
  });
  return app;
}

function createFastify(
  capacity: Capacity,
  tls: SecureContextOptions | undefined,
  onBadUrl: Handler,
): FastifyInstance {
  const { requestTimeoutMs, idleTimeoutMs } = capacity;
  const http: ServerOptions = {
    maxHeaderSize: LIMITS.headerBytes,
    requestTimeout: requestTimeoutMs,
    connectionsCheckingInterval: Math.ceil(requestTimeoutMs / 10),
    requireHostHeader: false,
  };
  const settings: FastifyServerOptions = {
    ...(tls ? { https: { ...http, ...tls, handshakeTimeout: requestTimeoutMs } } : { http }),
    requestTimeout: requestTimeoutMs,
    connectionTimeout: idleTimeoutMs,
    keepAliveTimeout: idleTimeoutMs,
    return503OnClosing: false,
    exposeHeadRoutes: false,
    routerOptions: { maxParamLength: LIMITS.headerBytes, querystringParser: () => ({}) },
    frameworkErrors: (_error, request, reply) => onBadUrl(request, reply),
    clientErrorHandler: (error, socket: Socket) => refuseConnection(error, socket, capacity),
    // No route has a schema, and Fastify's own compilers are slow to load.
    schemaController: { compilersFactory: { buildValidator: unused, buildSerializer: unused } },
  };
  const app = Fastify(settings);
  // Routes read their own bodies, after the guards and within the budget.
  for (const method of app.supportedMethods) app.addHttpMethod(method, { overrideExisting: true });
  return app;
}

function unused(): never {
  throw new Error('routes of this API check their own input, and take no schema');
}

function unmatched(app: FastifyInstance, { method, url = '' }: IncomingMessage): Problem {
  const path = excerpt(url.split('?')[0] ?? '');
  const allow = METHODS.filter((other) => app.findRoute({ method: other, url })).join(', ');
  if (allow !== '') {
    const detail = `${path} takes ${allow}, not ${method}`;
    return new Problem('method-not-allowed', detail, { headers: { allow } });
  }
  const hint = url.startsWith('/v1/buckets')
    ? `use /v1/buckets/{bucket}/{type}/{key}, where type is one of ${OBJECT_TYPES.join(', ')}`
    : '/v1/openapi.json lists the routes';
  return new Problem('unknown-route', `nothing is served at ${path}: ${hint}`);
}
