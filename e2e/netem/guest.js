// Runs inside user-mode Linux, which has no network but the veth pair made here. It gives the real
// sidecar one plan after another, and prints what it measures. `e2e/netem.test.ts` judges that.
import { Buffer } from 'node:buffer';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { renameSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { connect, createServer } from 'node:net';
import { performance } from 'node:perf_hooks';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { planDigest, planText } from '../../dist/crds/netem-plan.js';

const HOSTS = [...Array.from({ length: 20 }, (_, at) => `10.9.0.${at + 10}`), 'fd00::2'];
const MAX_PINGS = 40;

const say = (name, value) => console.log(`RESULT ${name} ${JSON.stringify(value)}`);
const addressOf = (host) => (host.includes(':') ? `[${host}]:7000` : `${host}:7000`);
const qdiscs = () => execFileSync('tc', ['qdisc', 'show', 'dev', 'eth0'], { encoding: 'utf8' });

function layWire() {
  const ip = (args, lines) => execFileSync('ip', [...args, '-b', '-'], { input: lines.join('\n') });
  const own = (host, device) =>
    `address add ${host}/24 dev ${device} ${host.includes(':') ? 'nodad' : ''}`;
  ip([], ['netns add far', 'link add eth0 type veth peer name far0 netns far', 'link set lo up']);
  ip([], [own('10.9.0.1', 'eth0'), own('fd00::1', 'eth0'), 'link set eth0 up']);
  ip(['-n', 'far'], [...HOSTS.map((host) => own(host, 'far0')), 'link set far0 up']);
}

/** For each host, a connection that was dialled, one that was accepted, and one to another port. */
async function connectAll() {
  const accepted = new Map();
  const server = createServer((it) => accepted.set(it.remoteAddress.replace('::ffff:', ''), it));
  await once(server.listen(7000, '::'), 'listening');
  const echo = [process.execPath, `${import.meta.dirname}/echo.js`, ...HOSTS];
  spawn('ip', ['netns', 'exec', 'far', ...echo], { stdio: 'inherit' });
  while (accepted.size < HOSTS.length) await sleep(50);
  return HOSTS.map((host) => ({
    dialled: connect(7000, host).setNoDelay(true),
    accepted: accepted.get(host).setNoDelay(true),
    otherPort: connect(8080, host).setNoDelay(true),
  }));
}

async function pingMs(socket, sizeBytes = 1) {
  const startedMs = performance.now();
  await new Promise((resolve) => {
    let leftBytes = sizeBytes;
    socket.on('data', function count(bytes) {
      if ((leftBytes -= bytes.length) <= 0) resolve(socket.off('data', count));
    });
    socket.write(Buffer.alloc(sizeBytes));
  });
  return performance.now() - startedMs;
}

/** A busy machine only ever adds time, so the least counts. More tries are made while it is high. */
async function leastMs(socket, enoughMs, sizeBytes) {
  let least = Infinity;
  for (let count = 0; count < MAX_PINGS && (count < 2 || least > enoughMs); count++) {
    least = Math.min(least, await pingMs(socket, sizeBytes));
  }
  return least;
}

/** The links are to the hosts in their order. Gives the sidecar's report on that plan. */
async function takeUp(links) {
  const text = planText(
    links.flatMap((it, at) => (it ? { address: addressOf(HOSTS[at]), ...it } : [])),
  );
  writeFileSync('/run/next', text);
  renameSync('/run/next', '/run/plan');
  for (; ; await sleep(50)) {
    const report = await once(get('http://127.0.0.1:7001/status'), 'response').then(
      ([response]) => json(response),
      () => ({}),
    );
    if (report.plan === planDigest(text)) return report;
  }
}

/** A delay of 0 leaves the host out of the plan. */
async function measure(name, delaysMs) {
  const report = await takeUp(delaysMs.map((delayMs) => delayMs > 0 && { delayMs }));
  const rows = [];
  for (const [at, sockets] of peers.entries()) {
    const row = { host: HOSTS[at], delayMs: delaysMs[at] };
    for (const [way, socket] of Object.entries(sockets)) {
      const expectedMs = way === 'otherPort' ? 0 : row.delayMs;
      const enoughMs = bareMs + expectedMs + Math.max(2.5, 0.09 * expectedMs);
      row[way] = (await leastMs(socket, enoughMs)) - bareMs;
    }
    rows.push(row);
  }
  say(name, { report, rows });
}

async function cutAndHeal() {
  const [{ dialled, accepted, otherPort }] = peers;
  await takeUp([{ cut: true }, { delayMs: 5 }]);
  let answered = 0;
  const pings = [dialled, accepted].map((socket) => pingMs(socket).then(() => answered++));
  await Promise.all([pingMs(otherPort), sleep(500)]);
  const duringCut = answered;
  await takeUp([{ delayMs: 5 }, { delayMs: 5 }]);
  await Promise.all(pings);
  say('cut', { duringCut, afterHeal: answered });
}

async function limitRate() {
  const [{ dialled }] = peers;
  await takeUp([{ bitsPerSecond: 1e6 }]);
  const limitedMs = await leastMs(dialled, 440, 50_000);
  await takeUp([{ delayMs: 1 }]);
  say('rate', { limitedMs, liftedMs: await leastMs(dialled, 100, 50_000) });
}

layWire();
// As if an earlier run had been killed.
execFileSync('tc', ['qdisc', 'add', 'dev', 'eth0', 'root', 'netem', 'delay', '50ms']);
const flags = ['--name=a', '--plan=/run/plan', '--device=eth0', '--http-port=7001'];
const command = `${import.meta.dirname}/../../dist/cli/main.js`;
const sidecar = spawn(process.execPath, [command, 'netem', ...flags], { stdio: 'inherit' });
const peers = await connectAll();
await takeUp([]);
say('started', qdiscs());
let bareMs = Infinity;
for (const { otherPort } of peers.slice(0, 3))
  bareMs = Math.min(bareMs, await leastMs(otherPort, 0));
say('bareMs', bareMs);

await measure(
  'first',
  HOSTS.map((_, at) => (at === 7 ? 0 : 10 + 4.5 * at)),
);
await measure(
  'changed',
  HOSTS.map((_, at) => (at % 5 === 4 ? 0 : 70 - 3 * at)),
);
await cutAndHeal();
await limitRate();
await takeUp([{ delayMs: 30, jitterMs: 10, lossPercent: 0.5 }]);
say('lossy', qdiscs());
say('bad', { report: await takeUp([{ address: 'a b:7000' }]), qdiscs: qdiscs() });
await takeUp([{ delayMs: 30 }]);
await takeUp([]);
say('emptied', qdiscs());
await takeUp([{ delayMs: 30 }]);
sidecar.kill('SIGTERM');
await once(sidecar, 'exit');
say('stopped', qdiscs());
process.exit(0);
