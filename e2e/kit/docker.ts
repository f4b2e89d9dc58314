/**
 * `npm run test:docker`: runs the Redis and NATS suites through testcontainers, on a Docker of its own.
 *
 * The daemon lives in new network, mount and PID namespaces with no route out, so it cannot touch
 * the machine's Docker or firewall, and everything ends with the first process. No image can be
 * pulled there, so they are made from the machine's `redis-server` and `nats-server`.
 */
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { natsProgram } from '../cluster/harness/programs.ts';
import { pathOf, program, root, unmet } from './requires.ts';

const NEEDS = [
  root,
  program('unshare', 'util-linux'),
  program('ip', 'iproute2'),
  program('iptables'),
  program('dockerd', 'docker.io'),
  program('docker', 'docker.io'),
  program('redis-server'),
];
const IMAGE = 'localhost/causeway-redis:test';
const NATS_IMAGE = 'localhost/causeway-nats:test';
const START_TIMEOUT_MS = 60_000;
const POLL_MS = 250;
const CGROUPS = '/sys/fs/cgroup';

function run(command: string, ...args: string[]): string {
  return execFileSync(command, args, { encoding: 'utf8' });
}

async function outside(): Promise<number> {
  const missing = unmet(NEEDS);
  if (missing) {
    console.error(`test:docker needs ${missing}`);
    return 1;
  }
  await natsProgram();
  const directory = fs.mkdtempSync(join(tmpdir(), 'causeway-docker-'));
  const cgroup = `causeway-docker-${process.pid}`;
  const namespaces = ['--net', '--mount', '--pid', '--fork', '--mount-proc', '--kill-child'];
  // The first process of a namespace must reap orphans, which a shell does and Node does not.
  const init = ['sh', '-c', '"$@"; exit $?', 'init'];
  const self = [process.execPath, ...process.execArgv, import.meta.filename, directory, cgroup];
  const child = spawn('unshare', [...namespaces, ...init, ...self], { stdio: 'inherit' });
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => child.kill('SIGKILL'));
  await once(child, 'exit');
  fs.rmSync(directory, { recursive: true, force: true, maxRetries: 5 });
  // One hierarchy with cgroup v2, and one for each controller with v1.
  for (const hierarchy of ['', ...fs.readdirSync(CGROUPS)]) {
    const path = join(CGROUPS, hierarchy, cgroup);
    if (fs.existsSync(path)) spawnSync('find', [path, '-depth', '-type', 'd', '-delete']);
  }
  return child.exitCode ?? 1;
}

async function inside(directory: string, cgroup: string): Promise<number> {
  if (process.ppid !== 1) throw new Error('this script takes no arguments');
  run('mount', '-t', 'tmpfs', 'tmpfs', '/run');
  run('ip', 'link', 'set', 'lo', 'up');
  Object.assign(process.env, {
    HOME: directory,
    DOCKER_HOST: 'unix:///run/docker.sock',
    TESTCONTAINERS_HOST_OVERRIDE: '127.0.0.1',
    TESTCONTAINERS_RYUK_DISABLED: 'true',
    CAUSEWAY_TEST_REDIS: 'docker',
    CAUSEWAY_TEST_REDIS_IMAGE: IMAGE,
    CAUSEWAY_TEST_NATS: 'docker',
    CAUSEWAY_TEST_NATS_IMAGE: NATS_IMAGE,
    CI: 'true',
  });
  await startDocker(directory, cgroup);
  importRedisImage(directory);
  await importNatsImage(directory);
  const suite = ['run', 'e2e/storage-redis.test.ts', 'e2e/broker.test.ts', 'e2e/gesto.test.ts'];
  return spawnSync('node_modules/.bin/vitest', suite, { stdio: 'inherit' }).status ?? 1;
}

async function startDocker(directory: string, cgroup: string): Promise<void> {
  const [logPath, configPath] = [join(directory, 'dockerd.log'), join(directory, 'daemon.json')];
  const config = {
    'data-root': join(directory, 'data'),
    'cgroup-parent': `/${cgroup}`,
    'exec-opts': ['native.cgroupdriver=cgroupfs'],
    'storage-driver': 'vfs',
  };
  fs.writeFileSync(configPath, JSON.stringify(config));
  const log = fs.openSync(logPath, 'w');
  const daemon = spawn('dockerd', ['--config-file', configPath], { stdio: ['ignore', log, log] });
  const deadlineMs = performance.now() + START_TIMEOUT_MS;
  while (spawnSync('docker', ['version'], { timeout: START_TIMEOUT_MS }).status !== 0) {
    if (daemon.exitCode !== null || performance.now() > deadlineMs) {
      throw new Error(`dockerd did not start:\n${fs.readFileSync(logPath, 'utf8')}`);
    }
    await sleep(POLL_MS);
  }
}

function importRedisImage(directory: string): void {
  const image = join(directory, 'image');
  const copy = (from: string, to: string): void => {
    fs.mkdirSync(dirname(join(image, to)), { recursive: true });
    fs.copyFileSync(from, join(image, to));
  };
  const server = pathOf('redis-server') ?? 'redis-server';
  copy(server, '/bin/redis-server');
  for (const library of run('ldd', server).match(/\/\S+/g) ?? []) copy(library, library);
  run('tar', '-C', image, '-cf', `${image}.tar`, '.');
  run('docker', 'import', `${image}.tar`, IMAGE);
}

async function importNatsImage(directory: string): Promise<void> {
  const archive = join(directory, 'nats.tar');
  run('tar', '-C', dirname(await natsProgram()), '-cf', archive, 'nats-server');
  run('docker', 'import', '--change', 'ENTRYPOINT ["/nats-server"]', archive, NATS_IMAGE);
}

const [directory, cgroup] = process.argv.slice(2);
process.exit(await (directory && cgroup ? inside(directory, cgroup) : outside()));
