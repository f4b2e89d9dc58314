/**
 * One closed-loop client of the throughput benchmark, which carries its token. It shares the
 * machine with the replicas, so it speaks just enough HTTP, over raw sockets.
 */
import { connect, type Socket } from 'node:net';
import type { Action } from './setting.ts';

const ANSWER_LIMIT_MS = 60_000;

export class HttpClient {
  readonly #ports: readonly number[];
  readonly #sockets = new Map<number, Socket>();
  #token = '';
  #input = '';
  #waiting: { resolve(): void; reject(error: Error): void } | undefined;

  /** The HTTP port of each site, on loopback. */
  constructor(ports: readonly number[]) {
    this.#ports = ports;
  }

  /** Fails on a refusal, so that none counts as throughput. */
  perform({ site, step }: Action): Promise<void> {
    const body = step.action === 'assign' ? `{"value":${step.value}}` : '';
    const request =
      `${body ? 'PUT' : 'GET'} /v1/buckets/${step.bucket}/registers/${step.key} HTTP/1.1\r\n` +
      `Host: 127.0.0.1\r\nContent-Length: ${body.length}\r\n` +
      `${this.#token && `Causal-Token: ${this.#token}\r\n`}\r\n${body}`;
    return new Promise((resolve, reject) => {
      this.#waiting = { resolve, reject };
      (this.#sockets.get(site) ?? this.#open(site)).write(request);
    });
  }

  close(): void {
    for (const socket of this.#sockets.values()) socket.destroy();
  }

  #open(site: number): Socket {
    const port = this.#ports[site] ?? NaN;
    const socket = connect({ host: '127.0.0.1', port, noDelay: true, timeout: ANSWER_LIMIT_MS });
    socket.on('data', (bytes: Buffer) => this.#receive(bytes));
    socket.on('timeout', () => socket.destroy(new Error('a replica did not answer')));
    socket.on('end', () => socket.destroy(new Error('a replica closed a connection')));
    socket.on('error', (error) => this.#waiting?.reject(error));
    this.#sockets.set(site, socket);
    return socket;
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
