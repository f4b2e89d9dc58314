/** The sidecar's real `tc` commands, in a kernel that has netem whatever this machine's has. */
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { CHECKOUT, launch, scratchDirectory } from './kit/command.ts';
import { program, requires } from './kit/requires.ts';

const NEEDS = [
  program('linux.uml', 'user-mode-linux'),
  program('/sbin/tc', 'iproute2'),
  program('/sbin/modprobe', 'kmod'),
];

/** What `e2e/netem/guest.js` measured, by name. */
async function runGuest() {
  const { stdout, stderr } = await launch([
    'linux.uml',
    ...['mem=768M', 'root=/dev/root', 'rootfstype=hostfs', 'rootflags=/', 'ro', 'quiet'],
    ...['con=null', 'con0=null,fd:1', `uml_dir=${scratchDirectory()}`],
    `init=${join(CHECKOUT, 'e2e/netem/init.sh')}`,
    `NODE=${process.execPath}`,
    `CHECKOUT=${CHECKOUT}`,
  ]).ended;
  const results = [...stdout.matchAll(/^RESULT (\w+) (.*?)\r?$/gm)];
  expect(results.at(-1)?.[1], stdout + stderr).toBe('stopped');
  return Object.fromEntries(results.map(([, name, json]) => [name, JSON.parse(json)]));
}

function expectDelays({ report, rows }) {
  expect(report).toEqual({ name: 'a', plan: expect.any(String) });
  expect(rows.filter(({ delayMs }) => delayMs > 0).length).toBeGreaterThan(16);
  const misses = rows.filter(({ delayMs, dialled, accepted, otherPort }) => {
    const errorMs = Math.max(Math.abs(dialled - delayMs), Math.abs(accepted - delayMs));
    return !(errorMs <= Math.max(3, delayMs / 10) && otherPort <= 3);
  });
  expect(misses).toEqual([]);
}

describe.runIf(requires(...NEEDS))('the netem sidecar', () => {
  it('shapes each destination as planned, and leaves no rule behind', async () => {
    const guest = await runGuest();
    expectDelays(guest.first);
    expectDelays(guest.changed);
    expect(guest.cut).toEqual({ duringCut: 0, afterHeal: 2 });
    // 50,000 bytes at 1 Mbit/s take 400 ms, and their headers a little more.
    expect(guest.rate.limitedMs).toSatisfy((ms) => ms >= 400 && ms <= 460);
    expect(guest.rate.liftedMs).toBeLessThan(200);
    expect(guest.lossy).toMatch(/limit 100000 delay 30ms +10ms loss 0.5%/);
    expect(guest.bad.report.failure).toBe('plan.0.address: must be IP:PORT');
    for (const qdiscs of [guest.started, guest.bad.qdiscs, guest.emptied, guest.stopped]) {
      expect(qdiscs).toMatch(/^qdisc noqueue 0: root.*\n$/);
    }
  }, 240_000);
});
