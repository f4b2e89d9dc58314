/**
 * Two network namespaces and a cable between them. Neither has a route out, and the machine's own
 * network is not touched: tests reach a site's ports through Unix sockets.
 */
import { join } from 'node:path';
import { launch, run, scratchDirectory } from './command.ts';
import { eventually } from './eventually.ts';
import { program, root, type Need } from './requires.ts';

export const SITE_NEEDS: Need[] = [
  root,
  program('ip', 'iproute2'),
  program('unshare', 'util-linux'),
  program('nsenter', 'util-linux'),
];

/** Ends with the test's process, which holds its standard input. */
const WAITER = `console.log('ready'); process.stdin.resume().on('end', () => process.exit());`;
const RELAY = `
  const net = require('node:net');
  const [path, port] = process.argv.slice(1);
  const relay = (outer) => {
    const inner = net.connect(Number(port), '127.0.0.1');
    require('node:stream').pipeline(outer, inner, outer, () => {});
  };
  net.createServer(relay).listen(path, () => { ${WAITER} });
`;

export class Site {
  readonly address: string;
  /** A command that runs its arguments at this site. */
  readonly wrapper: string[];
  readonly pid: number;

  constructor(address: string, pid: number) {
    this.address = address;
    this.pid = pid;
    this.wrapper = ['nsenter', `--net=/proc/${pid}/ns/net`];
  }

  async ip(words: string): Promise<void> {
    await run([...this.wrapper, 'ip', ...words.split(' ')]);
  }

  /** Gives a Unix socket that leads to a port on the site's loopback. */
  async expose(port: number): Promise<string> {
    const path = join(scratchDirectory(), 'relay');
    await startScript(this.wrapper, RELAY, path, String(port));
    return path;
  }
}

export interface Sites {
  readonly west: Site;
  readonly east: Site;
  /** Packets vanish, and no connection is reset. */
  cut(): Promise<void>;
  heal(): Promise<void>;
}

export async function twoSites(): Promise<Sites> {
  const create = async (address: string): Promise<Site> =>
    new Site(address, await startScript(['unshare', '--net'], WAITER));
  const [west, east] = await Promise.all([create('192.0.2.1'), create('192.0.2.2')]);
  await west.ip(`link add cable type veth peer name cable netns ${east.pid}`);
  for (const site of [west, east]) {
    await site.ip(`address add ${site.address}/24 dev cable`);
    await site.ip('link set lo up');
    await site.ip('link set cable up');
  }
  return {
    west,
    east,
    cut: () => west.ip('link set cable down'),
    heal: () => west.ip('link set cable up'),
  };
}

async function startScript(wrapper: string[], script: string, ...args: string[]): Promise<number> {
  const { pid, output } = launch([...wrapper, process.execPath, '--eval', script, ...args]);
  await eventually(() => output.stdout !== '' || output.stderr !== '', { intervalMs: 50 });
  if (output.stdout === '') throw new Error(`${wrapper.join(' ')} failed: ${output.stderr}`);
  return pid;
}
