/** Root file systems made of local files, in place of images from a registry. */
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { pathOf } from '../../kit/requires.ts';
import { natsProgram, node24 } from './programs.ts';
import { step } from './steps.ts';

function copy(root: string, from: string, to: string): void {
  fs.mkdirSync(dirname(join(root, to)), { recursive: true });
  fs.copyFileSync(from, join(root, to));
}

async function copyProgram(root: string, program: string, to: string): Promise<void> {
  const path = pathOf(program) ?? program;
  copy(root, path, to);
  // ldd fails on a static program, which needs no library.
  const libraries = await step('ldd', [path]).catch(() => '');
  for (const library of libraries.match(/\/\S+/g) ?? []) copy(root, library, library);
}

/** What holds a pod's namespaces open: `/busybox sleep`. */
export async function layOutPause(root: string): Promise<void> {
  await copyProgram(root, 'busybox', '/busybox');
}

/** Like the `nats` image, which holds nothing but the server. */
export async function layOutNats(root: string): Promise<void> {
  await copyProgram(root, await natsProgram(), '/nats-server');
}

/** Like node:24-slim with iproute2: Node, npm, tc, a shell, the usual commands and user 1000. */
export async function layOutBase(root: string): Promise<void> {
  const at = (path: string): string => join(root, path);
  for (const folder of ['usr/bin', 'usr/sbin', 'etc', 'root', 'home/node', 'tmp']) {
    fs.mkdirSync(at(folder), { recursive: true });
  }
  fs.chmodSync(at('tmp'), 0o1777);
  fs.chownSync(at('home/node'), 1000, 1000);
  for (const folder of ['bin', 'sbin']) fs.symlinkSync(`usr/${folder}`, at(folder));
  const users = ['root:x:0:0::/root:/bin/sh', 'node:x:1000:1000::/home/node:/bin/sh'];
  fs.writeFileSync(at('etc/passwd'), `${users.join('\n')}\n`);
  fs.writeFileSync(at('etc/group'), 'root:x:0:\nnode:x:1000:\n');

  const { node, npm } = await node24();
  await copyProgram(root, node, '/usr/local/bin/node');
  fs.cpSync(npm, at('usr/local/lib/node_modules/npm'), { recursive: true, verbatimSymlinks: true });
  fs.symlinkSync('../lib/node_modules/npm/bin/npm-cli.js', at('usr/local/bin/npm'));

  // Busybox's shell would run its own tc, which knows no netem, whatever PATH says.
  const real = { sh: '/usr/bin/sh', tc: '/usr/sbin/tc', ip: '/usr/sbin/ip' };
  for (const [name, path] of Object.entries(real)) await copyProgram(root, name, path);
  await copyProgram(root, 'busybox', '/usr/bin/busybox');
  for (const applet of (await step('busybox', ['--list'])).split('\n')) {
    if (applet !== 'busybox' && !(applet in real))
      fs.symlinkSync('busybox', at(`usr/bin/${applet}`));
  }
}
