/**
 * One attempt at one address. It uses `node:http`, because `fetch` does not say whether a failed
 * request had left, and safe retries turn on that.
 */
import http, { type ClientRequest, type IncomingMessage } from 'node:http';
import https from 'node:https';

export interface Attempt {
  readonly base: URL;
  readonly method: string;
  readonly path: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string | undefined;
  readonly timeoutMs: number;
  readonly signal: AbortSignal | undefined;
  /** Holds the body back until the replica has named itself, and is accepted by this. */
  readonly accept: ((replica: string | undefined) => boolean) | undefined;
  /** A 200 is handed over as soon as it starts, and its body is left to the caller. */
  readonly streaming: boolean;
}

export interface Answer {
  readonly status: number;
  readonly response: IncomingMessage;
  readonly text: string;
}

export interface Delivery {
  /** If false, the whole request certainly did not reach a replica. */
  readonly sent: boolean;
  readonly replica: string | undefined;
  readonly result: Answer | Error;
}

/** Below the time after which replicas and most proxies close an idle connection. */
const IDLE_MS = 30_000;

export class Transport {
  private readonly plain = new http.Agent({ keepAlive: true, timeout: IDLE_MS });
  private readonly secure: https.Agent;

  constructor(ca: string | undefined) {
    this.secure = new https.Agent({ keepAlive: true, timeout: IDLE_MS, ...(ca && { ca }) });
  }

  /** Rejects only if the request cannot be formed, as with a newline in a header. */
  deliver(attempt: Attempt): Promise<Delivery> {
    return new Promise((resolve) => {
      const { base, signal, timeoutMs } = attempt;
      const request = this.open(attempt);
      const progress: Progress = { sent: false, replica: undefined };
      const finish = (result: Answer | Error): void => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', abort);
        if (result instanceof Error || !request.writableEnded) request.destroy();
        resolve({ ...progress, result });
      };
      const abort = (): void => finish(new Error('the call was aborted'));
      const expire = (): void =>
        finish(new Error(`${base.origin} did not answer within ${Math.round(timeoutMs)} ms`));
      const timer = setTimeout(expire, timeoutMs);
      signal?.addEventListener('abort', abort);
      request.on('error', finish);
      request.on('response', (response) => receive(response, attempt.streaming, finish));
      if (attempt.accept) sendOnceAccepted(request, attempt, progress);
      else sendAtOnce(request, attempt, progress);
    });
  }

  close(): void {
    this.plain.destroy();
    this.secure.destroy();
  }

  private open({ base, method, path, headers, body, accept }: Attempt): ClientRequest {
    const secure = base.protocol === 'https:';
    return (secure ? https : http).request(base, {
      agent: secure ? this.secure : this.plain,
      method,
      path: base.pathname.replace(/\/$/, '') + path,
      headers: {
        ...headers,
        ...(body !== undefined && {
          'content-type': 'application/json',
          'content-length': Buffer.byteLength(body),
        }),
        ...(accept && { expect: '100-continue' }),
      },
    });
  }
}

interface Progress {
  sent: boolean;
  replica: string | undefined;
}

function sendAtOnce(request: ClientRequest, { base, body }: Attempt, progress: Progress): void {
  request.once('socket', (socket) => {
    const connected = base.protocol === 'https:' ? 'secureConnect' : 'connect';
    if (socket.connecting) socket.once(connected, () => (progress.sent = true));
    else progress.sent = true;
  });
  request.end(body);
}

function sendOnceAccepted(request: ClientRequest, attempt: Attempt, progress: Progress): void {
  request.on('information', ({ statusCode, headers }) => {
    if (statusCode !== 100 || progress.sent || request.destroyed) return;
    const replica = headers['causeway-replica'] as string | undefined;
    if (!attempt.accept?.(replica)) {
      request.destroy(new Error(`${attempt.base.origin} now leads to another replica`));
      return;
    }
    progress.sent = true;
    progress.replica = replica;
    request.end(attempt.body);
  });
}

function receive(
  response: IncomingMessage,
  streaming: boolean,
  finish: (result: Answer | Error) => void,
): void {
  const status = response.statusCode ?? 0;
  response.on('error', finish);
  if (streaming && status === 200) return finish({ status, response, text: '' });
  const chunks: Buffer[] = [];
  response.on('data', (chunk: Buffer) => chunks.push(chunk));
  response.on('end', () => finish({ status, response, text: Buffer.concat(chunks).toString() }));
}
