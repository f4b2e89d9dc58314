/**
 * Ports for the processes of a test or benchmark that must know theirs before they start.
 *
 * A port looks free until its process has started, and again while that restarts. So that nobody
 * else picks it then, each caller's process has blocks of its own. It holds a block by listening on
 * the first port, which ends however the process does.
 */
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server } from 'node:net';

/** Below the range that systems hand out by themselves. */
const BLOCKS = { firstPort: 12_000, count: 200, size: 100 };
const ATTEMPTS = 100;

let nextBlock = randomInt(BLOCKS.count);
let unused = { from: 0, before: 0 };

/** The first of `count` consecutive free ports on loopback. */
export async function freePorts(count = 1): Promise<number> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const first = unused.from;
    if (first + count > unused.before) {
      await tryNextBlock();
      continue;
    }
    unused.from += count;
    const checks = Array.from({ length: count }, (_, index) => isFree(first + index));
    if ((await Promise.all(checks)).every(Boolean)) return first;
  }
  throw new Error(`found no ${count} free ports in a row`);
}

async function tryNextBlock(): Promise<void> {
  const port = BLOCKS.firstPort + BLOCKS.size * (nextBlock++ % BLOCKS.count);
  const server = await hold(port);
  server?.unref();
  if (server) unused = { from: port + 1, before: port + BLOCKS.size };
}

async function isFree(port: number): Promise<boolean> {
  const server = await hold(port);
  if (server) await once(server.close(), 'close');
  return server !== undefined;
}

function hold(port: number): Promise<Server | undefined> {
  const server = createServer((socket) => socket.destroy()).listen(port, '127.0.0.1');
  return once(server, 'listening').then(
    () => server,
    () => undefined,
  );
}
