/** The API on loopback ports, over real cores. Everything stops when its test ends. */
import { once } from 'node:events';
import http, { type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import net from 'node:net';
import { text as readText } from 'node:stream/consumers';
import type { FastifyInstance } from 'fastify';
import { expect, onTestFinished } from 'vitest';
import { TestGroup, type TestReplica } from '../core/replica.testkit.ts';
import type { Store } from '../core/requests.ts';
import type { Protocol, Tuning } from '../core/settings.ts';
import { createApi, type ApiOptions } from './server.ts';
import { backupRoutes } from './backup-routes.ts';
import { bucketsRoute } from './buckets-route.ts';
import { salvageRoute } from './salvage-route.ts';
import { settingsRoutes } from './settings-routes.ts';

export const B = '/v1/buckets/shop';

type Headers = Record<string, string>;

export interface Answer {
  readonly status: number | undefined;
  readonly headers: IncomingHttpHeaders;
  readonly token: string | undefined;
  readonly text: string;
  readonly json: Record<string, unknown> | undefined;
}

interface Watcher {
  readonly response: IncomingMessage;
  /** The next event that is more than a comment. Nothing is read between calls. */
  next(): Promise<Record<string, unknown> | undefined>;
}

export interface Served {
  readonly api: FastifyInstance;
  readonly store: Store;
  readonly url: string;
  /** `METHOD route status` for each request so far. */
  readonly measured: string[];
  /** Sends the path as it is. A body that is not text or bytes is sent as JSON. */
  call(method: string, path: string, body?: unknown, headers?: Headers): Promise<Answer>;
  watch(query?: string, headers?: Headers): Promise<Watcher>;
  connect(bytes: string): net.Socket;
  /** All that the server says before it closes the connection. */
  raw(bytes: string): Promise<string>;
  failDisk(): void;
}

export async function serve(
  options: Partial<ApiOptions> = {},
  tuning: Partial<Tuning> = {},
): Promise<Served> {
  return listen(await startGroup().add('a', tuning), options);
}

export async function serveGroup(
  size: number,
  protocol?: Protocol,
): Promise<{ nodes: Served[]; cut(): void; heal(): void }> {
  const group = startGroup(protocol);
  const names = Array.from({ length: size }, (_, index) => `replica-${index}`);
  const nodes: Served[] = [];
  for (const name of names) nodes.push(await listen(await group.add(name, { tokenWaitMs: 700 })));
  return {
    nodes,
    cut: () => names.forEach((name) => group.isolate(name)),
    heal: () => names.forEach((name) => group.reconnect(name)),
  };
}

/** The status, the code and any field of an answer, which must be a well-formed problem. */
export function problemOf({ status, headers, json }: Answer): unknown[] {
  expect(headers['content-type']).toBe('application/problem+json');
  expect(json).toMatchObject({ status, title: expect.any(String), detail: expect.any(String) });
  return [status, json?.code, json?.field].filter((part) => part !== undefined);
}

function startGroup(protocol?: Protocol): TestGroup {
  const group = new TestGroup('test', protocol);
  onTestFinished(() => group.stop());
  return group;
}

async function listen(core: TestReplica, options: Partial<ApiOptions> = {}): Promise<Served> {
  const measured: string[] = [];
  const faults: object[] = [];
  const api = createApi({
    store: core.replica,
    logger: { error: (fields) => faults.push(fields) },
    metrics: {
      contentType: 'text/plain',
      render: () => Promise.resolve(measured.join('\n')),
      request: (route, method, status) => measured.push(`${method} ${route} ${status}`),
    },
    routes: [
      ...settingsRoutes({ workload: () => undefined, links: () => undefined }),
      bucketsRoute(() => true),
      salvageRoute({ salvage: (done) => done(['b']) }),
      ...backupRoutes(core.replica),
    ],
    ...options,
  });
  const url = await api.listen({ host: '127.0.0.1', port: 0 });
  onTestFinished(async () => {
    api.server.closeAllConnections();
    await api.close();
    expect(faults).toEqual([]);
  });
  const connect = (bytes: string): net.Socket => {
    const socket = net.connect(Number(new URL(url).port), '127.0.0.1');
    socket.on('error', () => socket.destroy()).write(bytes);
    onTestFinished(() => void socket.destroy());
    return socket;
  };
  return {
    api,
    store: core.replica,
    url,
    measured,
    connect,
    call: async (...request) => answerOf(await send(url, ...request)),
    watch: async (query = '', headers) =>
      watcherOf(await send(url, 'GET', `/v1/watch${query}`, undefined, headers)),
    raw: (bytes) => readText(connect(bytes)),
    failDisk: () => (core.disk.failure = new Error('no space left on device')),
  };
}

async function send(
  url: string,
  ...[method, path, body, headers]: Parameters<Served['call']>
): Promise<IncomingMessage> {
  const bytes = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
  const request = http.request(url, { method, path, headers });
  // Node frames the body of a DELETE only when told its length.
  if (method === 'DELETE' && bytes) request.setHeader('content-length', Buffer.byteLength(bytes));
  request.on('error', () => request.destroy()).end(bytes);
  return (await once(request, 'response'))[0] as IncomingMessage;
}

async function answerOf(response: IncomingMessage): Promise<Answer> {
  const { statusCode: status, headers } = response;
  const text = await readText(response);
  const json = text && headers['content-type']?.endsWith('json') ? JSON.parse(text) : undefined;
  return { status, headers, token: headers['causal-token'] as string | undefined, text, json };
}

function watcherOf(response: IncomingMessage): Watcher {
  const chunks = response.setEncoding('utf8')[Symbol.asyncIterator]();
  let unread = '';
  const next: Watcher['next'] = async () => {
    while (!unread.includes('\n\n')) {
      const chunk = await chunks.next();
      if (chunk.done) return undefined;
      unread += chunk.value;
    }
    const frame = unread.slice(0, unread.indexOf('\n\n'));
    unread = unread.slice(frame.length + 2);
    const fields = [...frame.matchAll(/^(\w+): (.*)$/gm)].map(([, name, text = '']) => [
      name,
      name === 'data' ? JSON.parse(text) : text,
    ]);
    return fields.length > 0 ? Object.fromEntries(fields) : next();
  };
  return { response, next };
}
