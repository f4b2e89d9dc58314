/** Single HTTP requests, with none of the client's retries or tokens. */
import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import { text as readText } from 'node:stream/consumers';

export interface Answer {
  readonly status: number;
  readonly text: string;
  /** Empty unless the answer is JSON. */
  readonly body: Record<string, unknown>;
  readonly token: string;
  readonly headers: IncomingMessage['headers'];
}

export interface CallOptions {
  readonly method?: string;
  readonly body?: unknown;
  readonly token?: string;
  /** Connects here, whatever the URL says. */
  readonly socketPath?: string;
}

export async function call(url: string, options: CallOptions = {}): Promise<Answer> {
  const { method, body, token, socketPath } = options;
  const outgoing = request(url, {
    method,
    socketPath,
    agent: false,
    headers: token === undefined ? {} : { 'causal-token': token },
    signal: AbortSignal.timeout(30_000),
  });
  outgoing.end(body === undefined ? undefined : JSON.stringify(body));
  const [response] = (await once(outgoing, 'response')) as [IncomingMessage];
  const { statusCode: status = 0, headers } = response;
  const text = await readText(response);
  const parsed = headers['content-type']?.includes('json') ? (JSON.parse(text) as object) : {};
  return { status, text, body: { ...parsed }, token: `${headers['causal-token']}`, headers };
}
