import { describe, expect, it } from 'vitest';
import { Tokens } from '../../replica/core/causality/token.ts';
import { runChaos } from '../sim/chaos.ts';
import { Dice } from '../sim/dice.ts';
import { historyOf } from './history.testkit.ts';
import { isJump, type History } from './history.ts';
import { judge } from './judge.ts';

const kinds = (history: History) => judge(history).firstViolations.map(({ kind }) => kind);
const reading = (probes: Record<string, number[]>) =>
  Object.entries(probes).map(([origin, held]) => ({ origin, probes: held }));

describe('a correct group is cleared', () => {
  it.each(
    Object.entries({
      'concurrent writes in either order': { a: '[] a1 b1', b: '[] b1 a1' },
      'gaps that housekeeping leaves': { a: '[] a1 a4', b: '[] a1 a4' },
      'a joiner that starts from state': { a: '[] a1 a2 b1', b: '[a2] b1' },
      'a reset that skips writes': { a: '[] a1 a2 a3', b: '[] a1 [a2] a3' },
      'an origin whose own stream missed a write': { a: '[] [a1] a2', b: '[] a1 a2' },
      'a retired origin, which no jump names': { a: '[] a1 b1 b2', b: '[] a1 b1 b2', c: '[b1] b2' },
      'a write made before a reset and streamed after it': {
        a: '[] [b1] a1',
        b: '[] b1 a1',
        c: '[b0] a1 b1',
      },
      'a write after the end, still under way': { a: '[] a1 a2@2001', b: '[] a1' },
      'an origin that was never watched': { a: '[] x5 a1', b: '[] a1' },
    }),
  )('%s', (_, streams) => {
    expect(judge(historyOf(streams))).toEqual({
      violations: 0,
      firstViolations: [],
      converged: true,
    });
  });

  it('a write that died with its replica', () => {
    const rest = { acknowledged: [{ probe: 0, name: 'a' }], readings: reading({ b: [] }) };
    expect(judge(historyOf({ a: '[] a1=0', b: '[]' }, rest)).converged).toBe(true);
  });

  it('a probe that no stream showed', () => {
    const history = historyOf(
      { a: '[] [a1]', b: '[] [a1]' },
      { readings: reading({ a: [0], b: [0] }) },
    );
    expect(kinds(history)).toEqual([]);
  });

  it('a group that could not be read has no violation, and has not converged', () => {
    const history = historyOf({ a: '[] a1 a2', b: '[] a1' }, { readings: [] });
    expect(judge(history)).toMatchObject({ violations: 0, converged: false });
  });
});

describe('a doctored history is caught', () => {
  it.each([
    [
      'causal-order',
      'an effect before its cause',
      { a: '[] a1 a2 b1', b: '[] a1 a2 b1', c: '[] a1 b1 a2' },
    ],
    [
      'causal-order',
      'two writes that follow each other',
      { a: '[a0,b0] b1 a1', b: '[a0,b0] a1 b1' },
    ],
    [
      'causal-order',
      'state that lacks a cause',
      { a: '[] a1 a2 b1', b: '[] a1 a2 b1', c: '[a1,b1]' },
    ],
    [
      'duplicate',
      "the same, with the cause's origin unknown",
      { a: '[] a1 b1', b: '[] a1 b1', c: '[] b1 a1' },
    ],
    ['gap', 'a skipped write', { a: '[] a1 a2 a3', b: '[] a1 a3' }],
    ['duplicate', 'a write shown twice', { a: '[] a1 a2', b: '[] a1 a2 a2' }],
    ['lost-write', 'state that goes back', { a: '[] a1 a2', b: '[] a1 a2 [a1]' }],
    ['divergence', 'a write that never arrives', { a: '[] a1 a2', b: '[] a1' }],
  ])('%s: %s', (kind, _, streams) => {
    expect(kinds(historyOf(streams))).toContain(kind);
  });

  it.each([
    ['divergence', { a: [0], b: [] }],
    ['wrong-value', { a: [], b: [] }],
  ])('%s: values that are not what the streams showed', (kind, probes) => {
    const history = historyOf({ a: '[] a1=0', b: '[] a1=0' }, { readings: reading(probes) });
    expect(kinds(history)).toEqual([kind]);
  });

  it('lost-write: a replica that comes back without what it acknowledged', () => {
    const rest = { acknowledged: [{ probe: 0, name: 'a' }], readings: reading({ A: [], b: [] }) };
    expect(kinds(historyOf({ a: '[] a1=0', b: '[]', A: '[]' }, rest))).toEqual(['lost-write']);
  });
});

/** The watch streams of production cores under the simulator's faults, broken at random. */
function chaoticHistory(seed: number, variant): History {
  const [dice, tokens] = [new Dice(seed), new Tokens('sim')];
  const runs = new Map();
  let world;
  const look = () => {
    for (const { name, replica } of world.running) {
      const { origin } = replica;
      if (replica.buckets || name.match(/east|west/)) continue;
      if (runs.has(origin) && !dice.chance(0.03)) continue;
      const { entries = [], watch } = runs.get(origin) ?? {};
      watch?.close();
      const jump = (id) => {
        const shows = tokens.decode(id).map((dot) => [dot.origin, dot.sequence]);
        entries.push({ atMs: 0, shows: Object.fromEntries(shows) });
      };
      const change = ({ token }) => entries.push({ atMs: 0, ...tokens.decode(token)[0] }) > 0;
      const sink = { started: jump, reset: jump, change };
      runs.set(origin, { origin, name, entries, watch: replica.watch(undefined, sink) });
    }
    world.scheduler.after(dice.between(0, 400), look);
  };
  const { violations } = runChaos(seed, variant, (made) => (world = made).scheduler.after(0, look));
  expect(violations).toEqual([]);
  world.scheduler.runFor(1000);
  const last = world.running.filter(({ replica }) => runs.has(replica.origin));
  const readings = last.map(({ replica }) => ({ origin: replica.origin, probes: [] }));
  return { runs: [...runs.values()], durationMs: 1, acknowledged: [], readings };
}

describe('on simulated faults', () => {
  const seeds = Array.from({ length: Number(process.env.SEEDS ?? 4) }, (_, index) => index + 1);

  it.each(seeds)('seed %i raises no false violation', (seed) => {
    const history = chaoticHistory(seed, seed % 4 === 0 ? 'gesto' : 'eco-sync-tree');
    expect(judge(history)).toEqual({ violations: 0, firstViolations: [], converged: true });
  });

  it('one change taken out of a stream is caught', () => {
    const history = chaoticHistory(1, 'eco-sync-tree');
    const { origin, entries } = history.runs.toSorted(
      (a, b) => b.entries.length - a.entries.length,
    )[0];
    const at = entries.findIndex((_, index) => {
      const three = entries.slice(index, index + 3);
      return three.every(
        (it) => !isJump(it) && it.origin !== origin && it.origin === three[0].origin,
      );
    });
    entries.splice(at + 1, 1);
    expect(judge(history).violations).toBeGreaterThan(0);
  });
});
