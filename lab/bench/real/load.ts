/**
 * A closed-loop HTTP load over raw sockets. It shares the machine with what it measures, so it
 * parses no more of an answer than its status and length.
 */
import { connect } from 'node:net';

const ANSWER_LIMIT_MS = 60_000;

export interface Load {
  readonly url: string;
  readonly connections: number;
  /** The nth request, or nothing when there is to be no more. */
  request(index: number): Buffer | undefined;
  /** A request that is answered with this status is sent again, a millisecond later. */
  readonly repeatOn?: number;
  readonly signal: AbortSignal;
}

export interface Served {
  readonly requests: number;
  readonly repeats: number;
  readonly seconds: number;
  /** Each connection's last token, between commas: together they cover every write. */
  readonly tokens: string;
}

export const HUNDRED_BYTES = 'x'.repeat(98);

export function httpRequest(method: string, path: string, body?: unknown): Buffer {
  const text = body === undefined ? '' : JSON.stringify(body);
  const headers =
    text && `Content-Type: application/json\r\nContent-Length: ${Buffer.byteLength(text)}\r\n`;
  return Buffer.from(`${method} ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\n${headers}\r\n${text}`);
}

/** A batch that writes 100 bytes to each of `count` registers. */
export function batchRequest(firstKey: number, count: number): Buffer {
  const step = { action: 'write', bucket: 'bench', type: 'registers', value: HUNDRED_BYTES };
  const steps = Array.from({ length: count }, (_, at) => ({ ...step, key: `key${firstKey + at}` }));
  return httpRequest('POST', '/v1/batch', { steps });
}

/** Goes round `requests` for a time. */
export function inTurn(requests: readonly Buffer[], durationMs: number): Load['request'] {
  const endMs = performance.now() + durationMs;
  return (index) => (performance.now() < endMs ? requests[index % requests.length] : undefined);
}

/** Fails on any answer but 200, so that refusals never count as throughput. */
export async function runLoad(load: Load): Promise<Served> {
  const startedAtMs = performance.now();
  const counts = { sent: 0, answered: 0, repeats: 0 };
  const tokens = await Promise.all(
    Array.from({ length: load.connections }, () => converse(load, counts)),
  );
  const seconds = (performance.now() - startedAtMs) / 1000;
  const { answered: requests, repeats } = counts;
  return { requests, repeats, seconds, tokens: tokens.filter(Boolean).join() };
}

function converse(
  load: Load,
  counts: Record<'sent' | 'answered' | 'repeats', number>,
): Promise<string> {
  const { hostname, port } = new URL(load.url);
  const repeated = `HTTP/1.1 ${load.repeatOn ?? 'never'}`;
  return new Promise((resolve, reject) => {
    const socket = connect({
      host: hostname,
      port: Number(port),
      noDelay: true,
      timeout: ANSWER_LIMIT_MS,
    });
    let [input, head] = ['', ''];
    let request: Buffer | undefined;
    let repeats = 0;
    const next = (): void => {
      if (repeats === 0) request = load.request(counts.sent++);
      if (request && !load.signal.aborted) return void socket.write(request);
      socket.destroy();
      if (load.signal.aborted) reject(new Error('interrupted'));
      else resolve(/causal-token: (\S+)/.exec(head)?.[1] ?? '');
    };
    socket.on('data', (bytes: Buffer) => {
      input += bytes.toString('latin1');
      const bodyAt = input.indexOf('\r\n\r\n') + 4;
      if (bodyAt < 4) return;
      const lengthAt = input.indexOf('content-length: ') + 16;
      if (input.length < bodyAt + parseInt(input.slice(lengthAt, lengthAt + 10))) return;
      if (input.startsWith(repeated) && ++repeats < ANSWER_LIMIT_MS) {
        input = '';
        counts.repeats++;
        return void setTimeout(next, 1);
      }
      if (!input.startsWith('HTTP/1.1 200'))
        return void socket.destroy(new Error(`the load got: ${input.slice(bodyAt)}`));
      [head, input, repeats] = [input, '', 0];
      counts.answered++;
      next();
    });
    socket.on('timeout', () => socket.destroy(new Error('the load got no answer')));
    socket.on('connect', next).on('error', reject);
    socket.on('end', () => reject(new Error('the server closed a connection')));
  });
}
