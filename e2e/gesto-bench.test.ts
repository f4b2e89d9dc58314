import { readdirSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { CAUSEWAY, run, scratchDirectory } from './kit/command.ts';
import { natsBinary, PATH_WITH_NATS } from './kit/nats.ts';
import { requires } from './kit/requires.ts';

const linux = { met: process.platform === 'linux', what: 'Linux' };

describe.runIf(requires(natsBinary, linux))('causeway bench gesto', { timeout: 120_000 }, () => {
  it('delays the clients and the writes of both systems', async () => {
    const directory = scratchDirectory();
    const flags = ['--delays=thesis', '--workload=W2', '--warm-up=300ms', '--duration=1s'];
    const output = await run(
      [...CAUSEWAY, 'bench', 'gesto', 'throughput', ...flags, '--json', '--data-dir', directory],
      { env: { PATH: PATH_WITH_NATS } },
    );
    const { gesto, eventual } = JSON.parse(output).delayedThroughput.W2;
    // Lower bounds only, which a busy machine cannot break. Links take 9 ms on average.
    for (const { migrationRoundTrips, visibility } of [gesto, eventual]) {
      expect(migrationRoundTrips.p50).toBeGreaterThan(0.9);
      expect(visibility.meanMs).toBeGreaterThan(7);
    }
    expect(readdirSync(directory)).toEqual([]);
  });
});
