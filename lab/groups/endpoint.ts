/** HTTP to one particular replica. Every request that the lab's tools make leaves from here. */
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { Readable } from 'node:stream';
import { environmentBearer, type Bearer } from './credentials.ts';

const TIMEOUT_MS = 5000;
const MAX_ANSWER_CHARACTERS = 32 * 1024 * 1024;

export class Endpoint {
  readonly #base: URL;
  readonly #library: typeof http | typeof https;
  readonly #agent: http.Agent;
  readonly #bearer: Bearer;

  /** An `agent` may bring its own connections, as a tunnel does. */
  constructor(base: string, agent?: http.Agent, bearer = environmentBearer) {
    this.#bearer = bearer;
    this.#base = new URL(base);
    this.#library = this.#base.protocol === 'https:' ? https : http;
    this.#agent = agent ?? new this.#library.Agent({ keepAlive: true });
  }

  /** A GET, or with a body a POST. Fails unless a whole 200 arrives in time. */
  async text(path: string, body?: object): Promise<string> {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    try {
      return await textOf(await this.open(path, signal, body));
    } catch (cause) {
      throw signal.aborted ? new Error(`no answer in ${TIMEOUT_MS / 1000} s`, { cause }) : cause;
    }
  }

  /** Gives a 200 as soon as it starts. It lasts until `signal` ends it. */
  async open(path: string, signal: AbortSignal, body?: object): Promise<IncomingMessage> {
    return (await this.stream(path, signal, body)).setEncoding('utf8');
  }

  /** As `open`, but in bytes, and the body may be a stream. */
  async stream(path: string, signal: AbortSignal, body?: object): Promise<IncomingMessage> {
    const token = await this.#bearer(
      path.startsWith('/v1/admin/') ? 'admin' : body ? 'write' : 'read',
    );
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const options = {
        agent: this.#agent,
        method: body ? 'POST' : 'GET',
        path: this.#base.pathname.replace(/\/$/, '') + path,
        headers: token === undefined ? {} : { authorization: `Bearer ${token}` },
        signal,
      };
      // A request that still waits for its connection would hear of the signal only afterwards.
      const abort = (): void => reject(new Error('the request was given up'));
      signal.addEventListener('abort', abort, { once: true });
      const request = this.#library
        .request(this.#base, options, resolve)
        .on('error', reject)
        .on('close', () => signal.removeEventListener('abort', abort));
      if (body instanceof Readable)
        body.on('error', (error) => request.destroy(error)).pipe(request);
      else request.end(body && JSON.stringify(body));
    });
    if (response.statusCode === 200) return response;
    if (response.statusCode === 401 && token === undefined) {
      response.resume();
      throw new Error('HTTP 401: put a bearer token of the group in CAUSEWAY_TOKEN');
    }
    const detail = /"detail":"(.{1,200}?)"[,}]/.exec(await textOf(response))?.[1];
    throw new Error(`HTTP ${response.statusCode}${detail ? `: ${detail}` : ''}`);
  }

  close(): void {
    this.#agent.destroy();
  }
}

async function textOf(response: IncomingMessage): Promise<string> {
  let text = '';
  for await (const chunk of response.setEncoding('utf8')) {
    text += chunk as string;
    if (text.length > MAX_ANSWER_CHARACTERS) throw new Error('the answer is too long');
  }
  return text;
}

/** Keeps each replica's connections for as long as the replica is listed. */
export class Endpoints {
  #open = new Map<string, Endpoint>();

  /** Closes all but the endpoints of `keys`, and makes those that are new. */
  keep(keys: readonly string[], make: (key: string) => Endpoint): ReadonlyMap<string, Endpoint> {
    const next = new Map(keys.map((key) => [key, this.#open.get(key) ?? make(key)]));
    for (const [key, endpoint] of this.#open) if (!next.has(key)) endpoint.close();
    return (this.#open = next);
  }

  close(): void {
    for (const endpoint of this.#open.values()) endpoint.close();
    this.#open.clear();
  }
}
