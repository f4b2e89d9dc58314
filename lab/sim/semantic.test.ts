import { afterEach, describe, expect, test, vi } from 'vitest';
import { Stability } from '../../replica/core/semantic/stability.ts';
import { SCHOOL } from './application.ts';
import { runChaos } from './chaos.ts';
import { assign, Group, replicaOf } from './group.testkit.ts';
import { addressOf } from './world.ts';

afterEach(() => vi.restoreAllMocks());

/** Every link takes 5 ms, until `slow` is given another delay for one direction. */
function school(size, tuning = {}) {
  const delays = new Map();
  const shape = (from, to) => ({
    get delayMs() {
      return delays.get(`${from.index}>${to.index}`) ?? 5;
    },
    jitterMs: 0,
    lossPercent: 0,
  });
  const group = new Group(size, tuning, { protocol: 'semantic', operations: SCHOOL, shape });
  group.run(3000);
  const invocationOf = (operation, values) => ({
    operation,
    parameters: SCHOOL.find(({ name }) => name === operation).parameters.map((name, at) => ({
      name,
      value: values[at],
    })),
  });
  const attempt = (host, operation, ...values) =>
    group.ask(host, [], { invocation: invocationOf(operation, values) });
  const needs = [];
  group.observers.push((host, event) => {
    if (event.type === 'executed' && event.dot.origin === host.replica.origin)
      needs.push(event.needs);
  });
  return {
    group,
    attempt,
    invocationOf,
    /** Gives the number of dependencies that the invocation named. */
    invoke(...call) {
      expect(attempt(...call)).toMatchObject({ ok: true });
      return needs.at(-1);
    },
    slow: (from, to, delayMs) => delays.set(`${from}>${to}`, delayMs),
  };
}

const shown = (host, operation, parameters = []) =>
  replicaOf(host)
    .operations.find({ operation, parameters, limit: Infinity })
    .map((it) => Object.values(JSON.parse(it.parameters)).join());
const statusOf = (host) => replicaOf(host).status().semantic;

/** The third replica holds an enrolment of the second's, whose course is on its way from the first. */
function withHeldEnrolment(tuning) {
  const it = school(3, tuning);
  const [a, b] = it.group.hosts;
  it.slow(0, 2, 800);
  it.invoke(a, 'addCourse', 'c');
  it.invoke(b, 'registerStudent', 's');
  it.group.run(20);
  it.invoke(b, 'enroll', 's', 'c');
  it.group.run(20);
  return it;
}

describe('execution (§4.1)', () => {
  test('an invocation waits for its dependency, and later ones of its origin overtake it', () => {
    const { group, invoke } = withHeldEnrolment();
    const [, b, c] = group.hosts;
    invoke(b, 'registerStudent', 'later');
    group.run(20);
    expect([shown(c, 'enroll'), statusOf(c).held]).toEqual([[], 1]);
    expect(shown(c, 'registerStudent')).toEqual(['s', 'later']);
    group.settle();
    expect([shown(c, 'enroll'), statusOf(c).held]).toEqual([['s,c'], 0]);
  });

  test('a missing dependency is named, and one invocation must match all its parameters', () => {
    const { group, invoke, attempt, invocationOf } = school(1);
    const [a] = group.hosts;
    invoke(a, 'registerStudent', 's1');
    expect(attempt(a, 'enroll', 's1', 'c1').missing).toEqual([invocationOf('addCourse', ['c1'])]);
    expect(attempt(a, 'closeTerm').detail).toContain('closeTerm needs enroll');
    invoke(a, 'registerStudent', 's2');
    for (const n of [1, 2]) invoke(a, 'addCourse', `c${n}`);
    for (const n of [1, 2]) invoke(a, 'enroll', `s${n}`, `c${n}`);
    expect(attempt(a, 'grade', 's1', 'c2').kind).toBe('missing-dependency');
    invoke(a, 'grade', 's2', 'c2');
  });

  test.each([
    ['its log', 60_000],
    ['a snapshot', 1000],
  ])('a held invocation survives a restart from %s', (_, logTtlMs) => {
    const { group } = withHeldEnrolment({ logTtlMs });
    const c = group.hosts[2];
    group.partition(c);
    group.run(5000);
    c.kill(true);
    c.start();
    expect([shown(c, 'enroll'), statusOf(c).held]).toEqual([[], 1]);
    group.heal();
    expect(shown(c, 'enroll')).toEqual(['s,c']);
  });

  test('what a dead origin sent to only some is repaired from them', () => {
    const { group, invoke } = school(3);
    const [a, , c] = group.hosts;
    group.network.blocked = (from, to) => from === addressOf(0) && to === addressOf(2);
    invoke(a, 'addCourse', 'c');
    group.run(20);
    a.kill(true);
    group.run(2500);
    expect(shown(c, 'addCourse')).toEqual(['c']);
  });
});

describe('stability (§5.3)', () => {
  test('a dependency is named until every member has executed it, and then forgotten', () => {
    const { group, invoke } = school(3);
    const [a] = group.hosts;
    invoke(a, 'addCourse', 'c');
    invoke(a, 'registerStudent', 's');
    expect([invoke(a, 'enroll', 's', 'c'), statusOf(a).unstable]).toEqual([2, 3]);
    group.run(2500);
    expect(group.hosts.map((host) => statusOf(host).unstable)).toEqual([0, 0, 0]);
    expect(invoke(a, 'enroll', 's', 'c')).toBe(0);
    group.settle();
  });

  test('a member that has joined is waited for, and one that has died no longer is', () => {
    const { group, invoke, slow } = school(2);
    const [a] = group.hosts;
    const joiner = group.join();
    group.run(3000);
    slow(0, 2, 1800);
    invoke(a, 'addCourse', 'c');
    group.run(1700);
    joiner.kill(true);
    group.run(1000);
    expect(statusOf(a).unstable).toBe(1);
    group.run(12_000);
    expect(statusOf(a).unstable).toBe(0);
  });

  test('reports do not grow in number with the operations', () => {
    const { group, invoke } = school(3);
    let reports = 0;
    group.observers.push(
      (_, it) => void (it.type === 'sent' && it.kind === 'progress' && reports++),
    );
    for (let n = 0; n < 300; n++) invoke(group.hosts[n % 3], 'addCourse', `c${n}`);
    group.run(5000);
    expect(reports).toBeGreaterThan(0);
    expect(reports).toBeLessThanOrEqual(3 * 6);
  });

  test('a dependency by name on many unstable invocations is named in one dot', () => {
    const { group, invoke, slow } = school(3);
    const [a, b, c] = group.hosts;
    slow(0, 2, 800);
    invoke(a, 'addCourse', 'c');
    invoke(a, 'registerStudent', 's');
    for (let n = 0; n < 30; n++) invoke(a, 'enroll', 's', 'c');
    group.run(20);
    expect(invoke(b, 'closeTerm')).toBe(1);
    group.run(20);
    expect(shown(c, 'closeTerm')).toEqual([]);
    group.settle();
    expect(shown(c, 'closeTerm')).toEqual(['']);
  });

  /** The second replica takes the course for stable although the third lacks it. */
  function overlookAMember() {
    const { advance } = Stability.prototype;
    vi.spyOn(Stability.prototype, 'advance').mockImplementation(function () {
      advance.call(this, []);
    });
    const { group, invoke, slow } = school(3);
    const [a, b] = group.hosts;
    slow(0, 2, 2000);
    invoke(a, 'addCourse', 'c');
    invoke(b, 'registerStudent', 's');
    group.scheduler.runUntil(() => statusOf(b).unstable === 0, 2000, 10);
    expect(invoke(b, 'enroll', 's', 'c')).toBe(0);
    group.converge(20_000);
    return group.checker.violations.map(({ kind }) => kind);
  }

  test('a member that was overlooked waits for the cut', () => {
    expect(overlookAMember()).toEqual([]);
  });

  test('without the cut, the checker reports the dependency', () => {
    const { name } = Stability.prototype;
    vi.spyOn(Stability.prototype, 'name').mockImplementation(function (...args) {
      return { ...name.apply(this, args), cut: 0 };
    });
    expect(overlookAMember()).toEqual(['dependency']);
  });
});

describe('joining (§5.4)', () => {
  test('several join at once while the others go on, and outlive the one that serves state', () => {
    const { group, invoke } = school(3, { logTtlMs: 1000 });
    for (let n = 0; n < 100; n++) invoke(group.hosts[n % 3], 'addCourse', `c${n}`);
    group.run(5000);
    let victim;
    group.observers.push((host, event) => {
      if (victim || event.type !== 'sent' || event.kind !== 'state') return;
      victim = host;
      group.scheduler.after(0, () => host.kill(true));
    });
    const merges = group.count('merged');
    const seeds = [0, 1, 2].map(addressOf);
    const joiners = [group.join({ seeds }), group.join({ seeds })];
    group.scheduler.runUntil(() => victim, 5000, 1);
    const writer = group.hosts.find((host) => host !== victim);
    for (let n = 100; n < 150; n++) {
      invoke(writer, 'addCourse', `c${n}`);
      group.run(100);
    }
    group.settle();
    expect([victim.replica, merges()]).toEqual([undefined, 2]);
    for (const joiner of joiners) expect(shown(joiner, 'addCourse')).toHaveLength(150);
  });

  test('everyone comes to link to everyone, from one seed', () => {
    const { group } = school(12);
    expect(group.hosts.map((host) => replicaOf(host).status().links.length)).toEqual(
      Array(12).fill(11),
    );
  });
});

describe('the rest of the store', () => {
  test('operations that are added on both sides of a partition all stay', () => {
    const { group } = school(3);
    const [a, , c] = group.hosts;
    const add = (host, name) =>
      replicaOf(host).operations.declare([{ name, parameters: [], needs: [] }], () => undefined);
    group.partition(c);
    add(a, 'one');
    add(a, 'two');
    add(c, 'three');
    group.run(1000);
    group.heal();
    const models = group.hosts.map((host) => replicaOf(host).operations.model.map((it) => it.name));
    expect(models[0].slice(SCHOOL.length).sort()).toEqual(['one', 'three', 'two']);
    expect(models).toEqual(Array(3).fill(models[0]));
  });

  test("a link's lag is what its member has yet to report", () => {
    const { group, invoke, slow } = school(3);
    const [a] = group.hosts;
    const lags = () =>
      replicaOf(a)
        .status()
        .links.map((link) => link.lagOperations);
    slow(0, 2, 1500);
    for (const course of ['c', 'd']) invoke(a, 'addCourse', course);
    group.run(1300);
    expect(lags().sort()).toEqual([0, 2]);
    group.run(4000);
    expect(lags()).toEqual([0, 0]);
  });

  test('a drained replica has handed its invocations over', () => {
    const { group, invoke, attempt } = school(2);
    const [a, b] = group.hosts;
    invoke(a, 'addCourse', 'c');
    const drained = vi.fn();
    replicaOf(a).drain([b.name], drained);
    group.scheduler.runUntil(() => drained.mock.calls.length > 0, 5000, 1);
    expect(drained).toHaveBeenCalledWith(true);
    expect([shown(b, 'addCourse'), attempt(a, 'addCourse', 'd').kind]).toEqual([
      ['c'],
      'read-only',
    ]);
  });

  test('a replica does not start on the data of the other kind of protocol', () => {
    const tree = new Group(1);
    tree.write(tree.hosts[0], assign('k', 1));
    for (const [[host], protocol] of [
      [tree.hosts, 'semantic'],
      [school(1).group.hosts, 'eco-sync-tree'],
    ]) {
      host.kill(false);
      host.settings = { ...host.settings, protocol };
      expect(() => host.start()).toThrow('cannot serve');
    }
  });
});

describe('the checker', () => {
  test('catches the eventual baseline, on a seed that semantic passes', () => {
    const caught = (seed) =>
      runChaos(seed, 'eventual').violations.some(({ kind }) => kind === 'dependency');
    const seed = Array.from({ length: 20 }, (_, index) => index + 1).find(caught);
    expect(seed).toBeDefined();
    expect(runChaos(seed, 'semantic')).toMatchObject({ violations: [], converged: true });
  });

  test('notices an invocation that is held for ever', () => {
    const { group, attempt } = school(2);
    const needs = [{ origin: 'A'.repeat(12), sequence: 1 }];
    vi.spyOn(Stability.prototype, 'name').mockReturnValue({ needs, cut: 0 });
    attempt(group.hosts[0], 'addCourse', 'c');
    group.converge(10_000);
    expect(group.checker.violations.map(({ kind }) => kind)).toEqual(['divergence']);
  });
});
