/** The programs that Debian lacks. Each is made once, and cached outside the checkout. */
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join } from 'node:path';
import { pathOf } from '../../kit/requires.ts';
import { exclusively, say, step } from './steps.ts';

export const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'causeway');

const MODULE = join(import.meta.dirname, 'programs');
const NATS_MODULE = join(import.meta.dirname, '../../kit/nats-server');
const BUILD_TIMEOUT_MS = 60 * 60_000;
const NODE_VERSION = '24.24.0';
const NPM_VERSION = '11.19.1';

/** Gives the folder that holds Kubernetes, etcd, containerd, CoreDNS and Helm. */
export function goPrograms(): Promise<string> {
  const read = (file: string): string => readFileSync(join(MODULE, file), 'utf8');
  const sources = ['go.mod', 'go.sum', 'coredns/main.go'].map(read).join();
  const key = createHash('sha256').update(sources).digest('hex').slice(0, 16);
  return cached(`programs-${key}`, async (folder) => {
    if (!pathOf('go')) throw new Error('building Kubernetes needs Go 1.26.6 or newer');
    say('Building Kubernetes. This happens once, and takes about ten minutes on two cores');
    // Inlining and debugging information cost compile time, and a test cluster needs neither.
    const flags = [
      '-gcflags=all=-l -dwarf=false',
      `-ldflags=-s -w ${versionFlags(read('go.mod'))}`,
    ];
    await step('go', ['build', '-buildvcs=false', ...flags, '-o', `${folder}/`, 'tool'], {
      cwd: MODULE,
      env: { CGO_ENABLED: '0', GOGC: '400', GOWORK: 'off' },
      timeoutMs: BUILD_TIMEOUT_MS,
    });
    renameSync(join(folder, 'server'), join(folder, 'etcd'));
  });
}

/** Where `natsProgram` puts nats-server. It has a module of its own, so that each is built alone. */
export function natsFolder(): string {
  const sum = readFileSync(join(NATS_MODULE, 'go.sum'));
  return join(CACHE, `nats-${createHash('sha256').update(sum).digest('hex').slice(0, 16)}`);
}

/** Gives the path of nats-server. */
export async function natsProgram(): Promise<string> {
  const folder = await cached(basename(natsFolder()), async (target) => {
    if (!pathOf('go')) throw new Error('building nats-server needs Go 1.26.6 or newer');
    say('Building nats-server');
    const flags = ['-buildvcs=false', '-gcflags=all=-l -dwarf=false', '-ldflags=-s -w'];
    await step('go', ['build', ...flags, '-o', `${target}/`, 'tool'], {
      cwd: NATS_MODULE,
      env: { CGO_ENABLED: '0', GOGC: '400', GOWORK: 'off' },
      timeoutMs: BUILD_TIMEOUT_MS,
    });
  });
  return join(folder, 'nats-server');
}

/** Kubernetes learns its own version from the linker, and Helm checks charts against it. */
function versionFlags(goMod: string): string {
  const [, gitVersion, gitMajor, gitMinor] =
    /k8s\.io\/kubernetes (v(\d+)\.(\d+)\S*)/.exec(goMod) ?? [];
  return Object.entries({ gitVersion, gitMajor, gitMinor })
    .map(([name, value]) => `-X k8s.io/component-base/version.${name}=${value}`)
    .join(' ');
}

/** What the real base image holds: the path of Node 24, and the folder of an npm to go with it. */
export async function node24(): Promise<{ node: string; npm: string }> {
  const name = `node-linux-${process.arch}`;
  const folder = await cached(`${name}-${NODE_VERSION}-npm-${NPM_VERSION}`, async (prefix) => {
    say(`Fetching Node ${NODE_VERSION}`);
    const packages = [`${name}@${NODE_VERSION}`, `npm@${NPM_VERSION}`];
    await step('npm', ['install', '--prefix', prefix, '--ignore-scripts', ...packages]);
  });
  const modules = join(folder, 'node_modules');
  return { node: join(modules, name, 'bin/node'), npm: join(modules, 'npm') };
}

/** A folder gets its name only when it is complete. */
async function cached(name: string, fill: (folder: string) => Promise<void>): Promise<string> {
  const folder = join(CACHE, name);
  if (existsSync(folder)) return folder;
  mkdirSync(CACHE, { recursive: true });
  await exclusively(`${folder}.lock`, async () => {
    if (existsSync(folder)) return;
    const partial = `${folder}.partial`;
    rmSync(partial, { recursive: true, force: true });
    mkdirSync(partial);
    await fill(partial);
    renameSync(partial, folder);
  });
  return folder;
}
