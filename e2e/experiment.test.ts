import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { judge } from '../lab/experiment/judge.ts';
import { CAUSEWAY, launch, run, scratchDirectory } from './kit/command.ts';
import { eventually } from './kit/eventually.ts';

/** Three local replicas in two regions. Their data goes under `temporary`. */
function experiment(flags: string[], spec: object = {}, env: object = {}) {
  const [directory, temporary] = [scratchDirectory(), scratchDirectory()];
  const [file, out] = [join(directory, 'group.json'), join(directory, 'out')];
  const manifest = {
    apiVersion: 'causeway.dev/v1alpha1',
    kind: 'ReplicaGroup',
    metadata: { name: 'trial' },
    spec: { replicas: 3, regions: [{ name: 'east' }, { name: 'west' }], ...spec },
  };
  writeFileSync(file, JSON.stringify(manifest));
  const command = [...CAUSEWAY, 'experiment', '-f', file, '--out', out, '--warm-up=0s', ...flags];
  const running = launch(command, { env: { ...process.env, TMPDIR: temporary, ...env } });
  const read = (name: string) => readFileSync(join(out, name), 'utf8');
  return { ...running, out, temporary, read };
}

describe('causeway experiment, on local processes', { timeout: 120_000 }, () => {
  it('runs churn under latency and a workload, and writes its results', async () => {
    const latency = { links: [{ between: ['east', 'west'], delay: '80ms' }] };
    const trial = experiment(['--duration=4s', '--json'], { latency, workload: { rate: 5 } });
    const { code, stdout, stderr } = await trial.ended;
    expect(code, stderr).toBe(0);
    const result = JSON.parse(stdout);
    expect(result).toEqual(JSON.parse(trial.read('result.json')));
    expect(result).toMatchObject({ scenario: 'churn', violations: 0, converged: true });
    expect(result.timeline).toHaveLength(4);
    expect(result.latencyMs.p99).toBeGreaterThan(60);
    expect(result.idealBytes).toBeGreaterThan(0);
    expect(result.bytes).toBeGreaterThan(0);
    expect(stderr).toContain(`killing ${result.disturbances[0].killed[0]}`);
    expect(trial.read('report.html')).toContain('<svg');
    expect(readdirSync(trial.temporary)).toEqual([]);

    const history = JSON.parse(trial.read('history.json'));
    expect(history.runs).toHaveLength(4);
    expect(history.readings[0].probes).not.toEqual([]);
    expect(judge(history).violations).toBe(0);
    history.runs[0].entries.reverse();
    expect(judge(history).violations).toBeGreaterThan(0);
  });

  it.each([
    ['mass-join', { killed: [], started: ['trial-east-1'] }, 3],
    ['mass-failure', { killed: ['trial-east-1'], started: [] }, 2],
  ])('runs %s, and writes for a group with no workload', async (scenario, disturbance, left) => {
    const trial = experiment([`--scenario=${scenario}`, '--duration=2s']);
    const { code, stdout, stderr } = await trial.ended;
    expect(code, stderr).toBe(0);
    expect(stdout).toMatch(/violations +0\n/);
    const result = JSON.parse(trial.read('result.json'));
    expect(result.disturbances).toMatchObject([disturbance]);
    expect(result.operations).toBeGreaterThan(0);
    expect(JSON.parse(trial.read('history.json')).readings).toHaveLength(left);
  });

  it('exits with 1, and says why, when replicas break their promise', async () => {
    // Every replica's watch stream tells each change twice.
    const fault = join(scratchDirectory(), 'stutter.cjs');
    writeFileSync(
      fault,
      `const { prototype } = require('node:http').ServerResponse, { write } = prototype;
      prototype.write = function (text) {
        return write.call(this, String(text).startsWith('event: change') ? text + text : text);
      };`,
    );
    const env = { NODE_OPTIONS: `--require ${JSON.stringify(fault)}` };
    const trial = experiment(['--scenario=stable', '--duration=2s'], { replicas: 2 }, env);
    const { code, stdout } = await trial.ended;
    expect(stdout).toMatch(/duplicate: trial-\S+ applied \S+ again/);
    expect(code).toBe(1);
    expect(trial.read('report.html')).toContain('duplicate');
  });

  it('leaves nothing behind when it is interrupted', async () => {
    const trial = experiment(['--duration=10m'], { replicas: 2 });
    await eventually(() => trial.output.stderr.includes('churn: '));
    process.kill(trial.pid, 'SIGINT');
    expect((await trial.ended).code).toBe(130);
    expect(readdirSync(trial.temporary)).toEqual([]);
    expect(existsSync(join(trial.out, 'result.json'))).toBe(false);
  });

  it('refuses what it cannot do, before it starts anything', async () => {
    await expect(run([...CAUSEWAY, 'experiment'])).rejects.toThrow('name a ReplicaGroup');
    const tooMuch = await experiment(['--duration=1h'], { workload: { rate: 1000 } }).ended;
    expect(tooMuch).toMatchObject({ code: 1, stderr: expect.stringContaining('lower --duration') });
  });
});
