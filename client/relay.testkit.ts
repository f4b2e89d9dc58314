/** What can stand between a client and its replicas: a TCP load balancer that loses answers. */
import { once } from 'node:events';
import net, { type AddressInfo } from 'node:net';
import { onTestFinished } from 'vitest';
import { Client, type ClientOptions } from './index.ts';

export interface Relay {
  readonly url: string;
  /** New connections go to these in turn. */
  targets: string[];
  /** Called as a final answer passes. Returning true cuts the connection instead. */
  lose: () => boolean;
  connections: number;
  cutAll(): void;
}

export async function listen(server: net.Server): Promise<string> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

export async function startRelay(...targets: string[]): Promise<Relay> {
  const sockets = new Set<net.Socket>();
  const server = net.createServer((near) => {
    const target = relay.targets[relay.connections++ % relay.targets.length] ?? '';
    const far = net.connect(Number(new URL(target).port), '127.0.0.1');
    sockets.add(near.on('error', () => far.destroy()).on('close', () => far.destroy()));
    far.on('error', () => near.destroy()).on('close', () => near.end());
    near.pipe(far);
    far.on('data', (bytes) => {
      if (/^HTTP\/1.1 [2-5]/.test(bytes.toString('latin1', 0, 10)) && relay.lose()) near.destroy();
      else near.write(bytes);
    });
  });
  const cutAll = (): void => sockets.forEach((socket) => socket.destroy());
  const relay: Relay = {
    url: await listen(server),
    targets,
    lose: () => false,
    connections: 0,
    cutAll,
  };
  onTestFinished(cutAll);
  return relay;
}

export function connect(replicas: string | string[], options: Partial<ClientOptions> = {}): Client {
  const client = new Client({ replicas, ...options });
  onTestFinished(() => client.close());
  return client;
}
