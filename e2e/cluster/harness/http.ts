import { request } from 'node:http';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { request as secureRequest } from 'node:https';
import { text as readText } from 'node:stream/consumers';

export interface HttpOptions {
  method?: string;
  /** Sent as JSON. */
  body?: unknown;
  headers?: Record<string, string>;
  timeoutMs?: number;
  /** For an https URL: whom to trust, and for which name. */
  tls?: { ca: string; servername: string };
}

export interface HttpAnswer {
  status: number;
  /** Names are in lower case. */
  headers: IncomingHttpHeaders;
  /** Parsed if it is JSON, and text otherwise. */
  body: unknown;
}

/** Each request has its own connection: a pooled one would outlive the pod at its other end. */
export async function http(url: string, options: HttpOptions = {}): Promise<HttpAnswer> {
  const { method = 'GET', body, timeoutMs = 15_000 } = options;
  const payload = body === undefined ? undefined : JSON.stringify(body);
  const headers = { ...(payload && { 'content-type': 'application/json' }), ...options.headers };
  const signal = AbortSignal.timeout(timeoutMs);
  const answer = await new Promise<IncomingMessage>((resolve, reject) => {
    const send = url.startsWith('https:') ? secureRequest : request;
    send(url, { ...options.tls, method, headers, signal, agent: false }, resolve)
      .on('error', (cause) => reject(new Error(`${method} ${url}: ${cause.message}`, { cause })))
      .end(payload);
  });
  const text = await readText(answer);
  const isJson = text !== '' && answer.headers['content-type']?.includes('json');
  return {
    status: answer.statusCode ?? 0,
    headers: answer.headers,
    body: isJson ? JSON.parse(text) : text,
  };
}
