// Makes a checkout ready to run: installs what the lock file names, then builds. It runs before
// anything is installed, so it uses Node alone. When nothing has changed it says nothing.
import { spawnSync } from 'node:child_process';
import {
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

/** Dated to the start of the last good build, so that an edit made during it counts as newer. */
const BUILT = 'dist/.built';
const LOCK = '.setup.lock';
const LOCK_WAIT_MS = 10 * 60_000;
const NOT_SOURCE = /^(\..*|node_modules|dist|coverage|docs|e2e|.*\.(test|testkit)\.ts)$/;

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/** Asks the installed packages themselves, so it does not matter which command put them there. */
function isInstalled() {
  return Object.entries(readJson('package-lock.json').packages).every(([path, locked]) => {
    if (path === '' || locked.link) return true;
    const manifest = join(path, 'package.json');
    if (!existsSync(manifest)) return locked.optional === true;
    return readJson(manifest).version.replace(/^v/, '') === locked.version;
  });
}

function changedSince(folder, timeMs) {
  return readdirSync(folder, { withFileTypes: true }).some((entry) => {
    if (NOT_SOURCE.test(entry.name)) return false;
    const path = join(folder, entry.name);
    if (statSync(path, { throwIfNoEntry: false })?.mtimeMs >= timeMs) return true;
    return entry.isDirectory() && changedSince(path, timeMs);
  });
}

/** Two set-ups at once would each find the other's work half done, and install over it. */
async function takeTurn() {
  for (const deadlineMs = Date.now() + LOCK_WAIT_MS; Date.now() < deadlineMs; await sleep(200)) {
    try {
      writeFileSync(LOCK, String(process.pid), { flag: 'wx' });
      process.on('exit', () => rmSync(LOCK, { force: true }));
      return;
    } catch (error) {
      if (error.code !== 'EEXIST') throw error;
    }
    try {
      process.kill(Number(readFileSync(LOCK, 'utf8')), 0);
    } catch (error) {
      if (error.code === 'ESRCH') rmSync(LOCK, { force: true });
    }
  }
  console.error(`Another set-up is still running. If none is, delete ${LOCK}.`);
  process.exit(1);
}

function npm(...args) {
  // Standard output belongs to the command that follows.
  const { status, error } = spawnSync('npm', args, { stdio: ['ignore', 2, 2] });
  if (status === 0) return;
  console.error(`Set-up stopped: "npm ${args.join(' ')}" failed. ${error?.message ?? ''}`);
  process.exit(status ?? 1);
}

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
  console.error(`Causeway needs Node 20.19 or newer, and this is ${process.version}.`);
  process.exit(1);
}

await takeTurn();

if (!isInstalled()) {
  console.error('Installing dependencies...');
  // `npm ci` begins by emptying node_modules, from under any program that is running out of it.
  const install = existsSync('node_modules') ? ['install', '--no-save'] : ['ci'];
  npm(
    ...install,
    '--include=dev',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
    '--loglevel=error',
  );
}

if (!existsSync(BUILT) || changedSince('.', statSync(BUILT).mtimeMs)) {
  console.error('Building...');
  const started = new Date();
  npm('run', '--silent', 'build');
  writeFileSync(BUILT, '');
  utimesSync(BUILT, started, started);
}
