/**
 * One closed-loop client of the throughput benchmark, which carries its token. It shares the
 * machine with the replicas, so it speaks just enough HTTP, over raw sockets.
 */
import { connect, type Socket } from 'node:net';
import type { Action } from './setting.ts';
import type { Line, NewLine } from './wide-area.ts';

const ANSWER_LIMIT_MS = 60_000;

export class HttpClient {
  readonly #ports: readonly number[];
  readonly #wayMs: (site: number) => number;
  readonly #newLine: NewLine;
  readonly #ways = new Map<number, { socket: Socket; out: Line }>();
  #token = '';
  #input = '';
  #waiting: { site: number; resolve(): void; reject(error: Error): void } | undefined;

  /** The HTTP port of each site, on loopback, and how long the way there or back takes. */
  constructor(ports: readonly number[], wayMs: (site: number) => number, newLine: NewLine) {
    this.#ports = ports;
    this.#wayMs = wayMs;
    this.#newLine = newLine;
  }

  /** Fails on a refusal, so that none counts as throughput. */
  perform({ site, step }: Action): Promise<void> {
    const body = step.action === 'assign' ? `{"value":${step.value}}` : '';
    const request =
      `${body ? 'PUT' : 'GET'} /v1/buckets/${step.bucket}/registers/${step.key} HTTP/1.1\r\n` +
      `Host: 127.0.0.1\r\nContent-Length: ${body.length}\r\n` +
      `${this.#token && `Causal-Token: ${this.#token}\r\n`}\r\n${body}`;
    return new Promise((resolve, reject) => {
      this.#waiting = { site, resolve, reject };
      (this.#ways.get(site)?.out ?? this.#open(site)).send(Buffer.from(request));
    });
  }

  close(): void {
    for (const { socket } of this.#ways.values()) socket.destroy();
  }

  #open(site: number): Line {
    const port = this.#ports[site] ?? NaN;
    const socket = connect({ host: '127.0.0.1', port, noDelay: true, timeout: ANSWER_LIMIT_MS });
    const out = this.#newLine((bytes) => socket.write(bytes));
    const back = this.#newLine((bytes) => this.#receive(bytes));
    for (const line of [out, back]) line.setPace({ delayMs: this.#wayMs(site) });
    socket.on('data', (bytes: Buffer) => back.send(bytes));
    socket.on('timeout', () => socket.destroy(new Error('a replica did not answer')));
    socket.on('close', () => this.#ways.delete(site));
    socket.on('end', () => socket.destroy(new Error('a replica closed a connection')));
    // A connection that was not in use may end, and is made again when it is needed.
    socket.on('error', (error) => this.#waiting?.site === site && this.#waiting.reject(error));
    this.#ways.set(site, { socket, out });
    return out;
  }

  #receive(bytes: Buffer): void {
    const input = (this.#input += bytes.toString('latin1'));
    const bodyAt = input.indexOf('\r\n\r\n') + 4;
    const length = Number(/content-length: (\d+)/.exec(input)?.[1]);
    if (bodyAt < 4 || input.length < bodyAt + length) return;
    this.#input = '';
    this.#token = /causal-token: (\S*)/.exec(input)?.[1] ?? '';
    if (input.startsWith('HTTP/1.1 200') || input.includes('"code":"not-found"'))
      this.#waiting?.resolve();
    else this.#waiting?.reject(new Error(`a replica answered ${input.slice(bodyAt)}`));
  }
}
