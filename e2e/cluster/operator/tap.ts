/** An operator on this machine, whose traffic to the real API server a test can see and disturb. */
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer, request, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { background, eventually, image, type Namespace } from '../harness/kit.ts';
import type { Running } from '../harness/run.ts';

export class Tap {
  /** Every request that could change something, apart from the Lease's. */
  readonly writes: string[] = [];
  /** While set, watches ask for a version that the server has long forgotten. */
  expireWatches = false;
  readonly #watches = new Map<IncomingMessage, string>();
  readonly #namespace: Namespace;
  #kubeconfig = '';

  private constructor(namespace: Namespace) {
    this.#namespace = namespace;
  }

  /** Lasts until the current test ends. */
  static async open(namespace: Namespace): Promise<Tap> {
    const tap = new Tap(namespace);
    const directory = await mkdtemp(join(tmpdir(), 'causeway-tap-'));
    const socketPath = join(directory, 'api');
    const proxy = background('kubectl', ['proxy', `--unix-socket=${socketPath}`]);
    await eventually(() => proxy.stdout().includes('Starting to serve'));
    const server = createServer((from, to) => tap.#forward(socketPath, from, to));
    onTestFinished(async () => {
      server.close().closeAllConnections();
      await rm(directory, { recursive: true });
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    tap.#kubeconfig = join(directory, 'kubeconfig');
    await writeFile(tap.#kubeconfig, kubeconfig(server.address() as AddressInfo, namespace.name));
    return tap;
  }

  startOperator(): Running {
    const flags = [`--replica-image=${image}`, `--namespace=${this.#namespace.name}`];
    const args = ['dist/cli/main.js', 'operator', '--http-port=0', ...flags];
    return background(process.execPath, args, { env: { KUBECONFIG: this.#kubeconfig } });
  }

  /** The open watches on `plural` stay open, and never deliver another byte. Gives their number. */
  freezeWatches(plural: string): number {
    const frozen = [...this.#watches].filter(([, url]) => url.includes(`/${plural}?`));
    for (const [watch] of frozen) watch.unpipe();
    return frozen.length;
  }

  #forward(socketPath: string, from: IncomingMessage, to: ServerResponse): void {
    const { method, headers, url = '' } = from;
    const isWatch = url.includes('watch=true');
    if (method !== 'GET' && !url.includes('/leases')) this.writes.push(`${method} ${url}`);
    const path = this.expireWatches ? url.replace(/resourceVersion=\d+/, 'resourceVersion=1') : url;
    const onward = request({ socketPath, method, path, headers }, (answer) => {
      to.writeHead(answer.statusCode ?? 502, answer.headers).flushHeaders();
      answer.on('error', () => to.destroy()).pipe(to);
      if (isWatch) this.#watches.set(answer, url);
      to.on('close', () => this.#watches.delete(answer));
    });
    from.pipe(onward.on('error', () => to.destroy()));
    to.on('close', () => to.writableFinished || onward.destroy());
  }
}

function kubeconfig({ port }: AddressInfo, namespace: string): string {
  const cluster = { server: `http://127.0.0.1:${port}`, 'insecure-skip-tls-verify': true };
  return JSON.stringify({
    'current-context': 'tap',
    clusters: [{ name: 'tap', cluster }],
    users: [{ name: 'tap', user: {} }],
    contexts: [{ name: 'tap', context: { cluster: 'tap', user: 'tap', namespace } }],
  });
}
