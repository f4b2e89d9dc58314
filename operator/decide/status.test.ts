import { expect, test } from 'vitest';
import { covers } from './drift.ts';
import { keepOwned, nameOf, type Observed } from './observed.ts';
import { groupWith, observe, running } from './observed.testkit.ts';
import { firstSeen, lastingProblem } from './patience.ts';
import { findProblems } from './problems.ts';
import { planScaling } from './scaling.ts';
import { conditionOf, groupStatus } from './status.ts';

const three = (spec: object = {}) =>
  observe(groupWith({ replicas: 3, ...spec }), running({ a: 2, b: 1 }));
const CHAIN = { 'g-a-0': ['g-a-1'], 'g-a-1': ['g-a-0', 'g-b-0'], 'g-b-0': ['g-a-1'] };

/** The status after the same facts have held for `ageMs`. */
function statusOf(observed: Observed, links: Record<string, string[]>, ageMs = 0) {
  const reports = new Map(
    Object.entries(links).map(([name, peers]) => [
      name,
      { name, group: 'ns/g', writable: true, links: peers.map((peer) => ({ name: peer })) },
    ]),
  );
  const facts = { observed, scaling: planScaling(observed), reports };
  const problems = findProblems(facts);
  const reported = conditionOf(observed.group.status, 'Degraded')?.reason;
  const problem = lastingProblem(problems, firstSeen(new Map(), problems, 0), reported, ageMs);
  return groupStatus(facts, { problem }, new Date(ageMs));
}

const summary = (...args: Parameters<typeof statusOf>) =>
  statusOf(...args).conditions!.map(({ status, reason }) => `${status} ${reason}`);

test('ready pods that form one graph are Ready', () => {
  expect(summary(three(), CHAIN)).toEqual(['True Connected', 'False Reconciled', 'False Healthy']);
});

test('a split is not Ready at once, and Degraded if it lasts', () => {
  const oneWay = { ...CHAIN, 'g-b-0': [] };
  expect(summary(three(), oneWay)).toEqual([
    'False Connecting',
    'True Connecting',
    'False Healthy',
  ]);
  expect(conditionOf(statusOf(three(), oneWay, 10_000), 'Degraded')).toMatchObject({
    reason: 'OverlaySplit',
    message: expect.stringContaining('[g-a-0, g-a-1], [g-b-0]'),
  });
});

test('a replica that gives no status is named', () => {
  const status = statusOf(three(), { 'g-a-0': ['g-a-1'], 'g-a-1': ['g-a-0'] }, 10_000);
  expect(conditionOf(status, 'Ready')).toMatchObject({
    status: 'False',
    reason: 'ReplicaUnreachable',
  });
});

test('the same facts give the same status, later and after a restart of the operator', () => {
  const observed = three();
  const split = { ...CHAIN, 'g-b-0': [] };
  observed.group.status = statusOf(observed, split, 10_000);
  expect(statusOf(observed, split, 0)).toEqual(observed.group.status);
  expect(statusOf(observed, split, 99_000)).toEqual(observed.group.status);
});

test('a paused group is judged by what it runs', () => {
  const paused = three({ replicas: 1, paused: true });
  expect(summary(paused, CHAIN)).toEqual(['True Connected', 'False Paused', 'False Healthy']);
});

test('a crashing replica is reported with the way to its log', () => {
  const observed = three();
  Object.assign(observed.pods[2]!.status!, { conditions: [] });
  Object.assign(observed.pods[2]!.status!.containerStatuses![0]!, {
    ...{ ready: false, restartCount: 2, state: { waiting: { reason: 'CrashLoopBackOff' } } },
    lastState: { terminated: { reason: 'OOMKilled', exitCode: 137 } },
  });
  expect(conditionOf(statusOf(observed, CHAIN), 'Degraded')?.message).toMatch(
    /OOMKilled.*logs --previous g-b-0/,
  );
});

test("an earlier group's sets and pods are not this one's, but its retained claims are", () => {
  const observed = three();
  observed.group.metadata.uid = 'successor';
  const { sets, pods, claims } = keepOwned(observed);
  expect([...sets, ...pods, ...claims].map(nameOf)).toEqual([
    'data-g-a-0',
    'data-g-a-1',
    'data-g-b-0',
  ]);
});

test("the server's defaults and spelling are no drift, but a narrower selector is", () => {
  const stored = { limits: { cpu: '1', memory: '1536Mi' }, dnsPolicy: 'ClusterFirst' };
  expect(covers(stored, { limits: { cpu: 1, memory: '1.5Gi' }, mounts: [], labels: {} })).toBe(
    true,
  );
  expect(covers(stored, { limits: { cpu: '1001m' } })).toBe(false);
  expect(covers({ selector: { a: '1', b: '2' } }, { selector: { a: '1' } })).toBe(false);
});
