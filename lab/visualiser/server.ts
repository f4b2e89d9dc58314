/** Serves the live page on loopback. The replicas are asked only while a page is open. */
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { RunningGroup } from '../groups/group.ts';
import { survey, viewOfReport } from '../groups/survey.ts';
import { visualiserPage } from './document.ts';
import type { Snapshot } from './recording.ts';

export interface Visualiser {
  readonly url: string;
  close(): void;
}

const HOST = '127.0.0.1';
const OWN_HOST = /^(127\.0\.0\.1|localhost)(:\d+)?$/i;
/** However many pages are open, they share one survey for this long. */
const FRESH_MS = 400;
const MAX_CONNECTIONS = 64;

export async function serveVisualiser(group: RunningGroup, port: number): Promise<Visualiser> {
  const page = visualiserPage();
  const snapshot = shared(() => snapshotOf(group));
  const server = createServer((request, response) => {
    const send = sender(response, page.contentSecurityPolicy);
    const path = request.url?.split('?')[0];
    if (isForeign(request, path)) send(403, 'text/plain', 'Other sites may not read this.');
    else if (request.method !== 'GET') send(405, 'text/plain', 'Only GET is served.');
    else if (path === '/') send(200, 'text/html', page.html);
    else if (path !== '/snapshot')
      send(404, 'text/plain', 'This is the visualiser, not a replica.');
    else {
      snapshot().then(
        (text) => send(200, 'application/json', text),
        (error: Error) => send(502, 'text/plain', error.message),
      );
    }
  });
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(port, HOST), 'listening').catch((cause: NodeJS.ErrnoException) => {
    const reason = cause.code === 'EADDRINUSE' ? 'it is in use' : cause.message;
    throw new Error(`the visualiser cannot have port ${port}: ${reason}`, { cause });
  });
  return {
    url: `http://${HOST}:${(server.address() as AddressInfo).port}/`,
    close: () => server.close().closeAllConnections(),
  };
}

async function snapshotOf(group: RunningGroup): Promise<string> {
  const reports = await survey(group);
  const status = reports.find((report) => report.status)?.status;
  return JSON.stringify({
    title: status?.group ?? group.name,
    subtitle: status?.protocol ?? '',
    replicas: reports.map(viewOfReport),
  } satisfies Snapshot);
}

/** Under DNS rebinding another site counts as this origin, and only `Host` tells. */
function isForeign({ headers }: IncomingMessage, path: string | undefined): boolean {
  const { host = '', origin = `http://${host}`, 'sec-fetch-site': site = 'none' } = headers;
  if (!OWN_HOST.test(host) || origin !== `http://${host}`) return true;
  // A link from elsewhere may open the page, which holds no data.
  return path !== '/' && site !== 'none' && site !== 'same-origin';
}

function sender(response: ServerResponse, policy: string) {
  return (status: number, type: string, body: string): void => {
    response.writeHead(status, {
      'content-type': `${type}; charset=utf-8`,
      'content-security-policy': `${policy}; frame-ancestors 'none'`,
      'cross-origin-resource-policy': 'same-origin',
      'cross-origin-opener-policy': 'same-origin',
      'x-content-type-options': 'nosniff',
      'cache-control': 'no-store',
    });
    response.end(body);
  };
}

function shared<T>(make: () => Promise<T>): () => Promise<T> {
  let current: Promise<T> | undefined;
  const expire = (): void => void setTimeout(() => (current = undefined), FRESH_MS).unref();
  return () => (current ??= make().finally(expire));
}
