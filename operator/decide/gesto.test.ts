import { describe, expect, it } from 'vitest';
import { ABANDON_ANNOTATION } from '../build/names.ts';
import { podTemplate } from '../build/pod-template.ts';
import { findGestoProblems, gestoVerdict, misassigned } from './gesto-status.ts';
import {
  desiredGestoObjects,
  gestoPodsToRestart,
  obsoleteGestoObjects,
  planGesto,
} from './gesto.ts';
import { groupWith, observe, pod, running } from './observed.testkit.ts';
import { keepOwned, nameOf } from './observed.ts';

const PORTO = 'g-a-porto-0';
const porto = { name: 'porto', buckets: ['carts'] };
const spec = (gesto, more = {}) => ({
  replicas: 2,
  regions: [{ name: 'a', gesto }, { name: 'b' }],
  ...more,
});
const USUAL = spec({ cloudlets: [porto] });

function objectsFor(wanted) {
  const nothing = observe(groupWith(wanted), []);
  return desiredGestoObjects(nothing, planGesto(nothing), 'image');
}

/** The cluster that `USUAL` led to, once its spec has become `now`. */
function after(now, states = {}, annotations = {}) {
  const ofKind = (kind) => objectsFor(USUAL).filter((object) => object.kind === kind);
  const sets = ofKind('StatefulSet').map((set) => ({
    ...set,
    metadata: { ...set.metadata, uid: nameOf(set), generation: 1 },
    status: { observedGeneration: 1, updateRevision: 'new' },
  }));
  const pods = sets.map((set) => {
    const name = `${nameOf(set)}-0`;
    return pod(name, set.spec.template.metadata.labels, set, states[name] ?? {});
  });
  const claims = ofKind('PersistentVolumeClaim').map((it) => ({
    ...it,
    status: { phase: 'Bound' },
  }));
  const group = groupWith(now, annotations);
  const observed = { group, sets, pods, claims, services: ofKind('Service'), budgets: [] };
  return { observed, plan: planGesto(observed) };
}

const going = ({ observed, plan }, ...drained) =>
  obsoleteGestoObjects(observed, plan, new Set(drained)).map((it) => `${it.kind}/${nameOf(it)}`);

describe('the objects', () => {
  it('are none without Gesto, and leave the broker to a user who has one', () => {
    expect(objectsFor(spec(undefined))).toEqual([]);
    const own = spec({ broker: { urlSecret: { name: 'nats' } } });
    expect(objectsFor(own).map(nameOf)).toEqual(['g-a-peers']);
    expect(podTemplate(groupWith(own), 'a', 'image').spec.containers[0].env).toContainEqual({
      name: 'CAUSEWAY_NATS_URL',
      valueFrom: { secretKeyRef: { name: 'nats', key: 'url' } },
    });
  });

  it("do not change with a cloudlet's buckets", () => {
    const edited = spec({ cloudlets: [{ ...porto, buckets: ['stock'] }] });
    expect(objectsFor(edited)).toEqual(objectsFor(USUAL));
    expect(podTemplate(groupWith(edited), 'a', '')).toEqual(podTemplate(groupWith(USUAL), 'a', ''));
  });

  it('are never taken for those of full replicas', () => {
    const { observed } = after(USUAL);
    expect(keepOwned(observed)).toMatchObject({ sets: [], pods: [], claims: [], services: [] });
    expect(keepOwned(observed, 'gesto')).toEqual(observed);
    expect(going(after(USUAL))).toEqual([]);
  });
});

describe('a cloudlet that leaves', () => {
  it('stays until it has drained, and keeps its volume unless told otherwise', () => {
    const removal = after(spec({}));
    expect(removal.plan).toMatchObject({ leaving: [PORTO], holdsDatacenter: false });
    expect(going(removal)).toEqual([]);
    expect(going(removal, PORTO)).toEqual(['StatefulSet/g-a-porto', 'Service/g-a-porto']);
    const deleting = after(spec({}, { storage: { retention: { whenScaled: 'Delete' } } }));
    expect(going(deleting)).toEqual([]);
    expect(going(deleting, PORTO)).toContain(`PersistentVolumeClaim/data-${PORTO}`);
  });

  it.each([
    ['its Gesto', spec(undefined)],
    ['its replicas', { ...USUAL, replicas: 0 }],
    ['its place in the spec', { replicas: 1, regions: [{ name: 'b' }] }],
  ])('holds a region that loses %s', (_, now) => {
    expect(after(now).plan.holdsDatacenter).toBe(true);
    expect(going(after(now))).toEqual([]);
    expect(going(after(now), PORTO)).toHaveLength(5);
  });

  it('is still waited for when its pod is gone, and the status says so', () => {
    const { observed, plan } = after(USUAL);
    const sets = desiredGestoObjects(observed, plan, 'image').filter(
      ({ kind }) => kind === 'StatefulSet',
    );
    const later = { ...observed, group: groupWith(spec({})), sets, pods: [] };
    expect(
      findGestoProblems({ observed: later, plan: planGesto(later), reports: new Map() }),
    ).toMatchObject([
      { reason: 'ScaleDownBlocked', message: expect.stringMatching(/porto.*cannot be reached/) },
    ]);
  });

  it('goes at once, without its volume, if it never started or is abandoned', () => {
    const now = spec({}, { storage: { retention: { whenScaled: 'Delete' } } });
    const cases = [
      after(now, { [PORTO]: { state: 'pending' } }),
      after(now, {}, { [ABANDON_ANNOTATION]: PORTO }),
    ];
    for (const removal of cases)
      expect(going(removal)).toEqual(['StatefulSet/g-a-porto', 'Service/g-a-porto']);
  });
});

it('restarts cloudlets and brokers one at a time, after the full replicas', () => {
  const restarted = (states) => {
    const { observed, plan } = after(USUAL, states);
    const datacenter = observe(observed.group, running({ a: 1, b: 1 }), states);
    return gestoPodsToRestart(observed, plan, datacenter).map(nameOf);
  };
  const both = { [PORTO]: { outdated: true }, 'g-a-nats-0': { outdated: true } };
  expect(restarted(both)).toHaveLength(1);
  expect(restarted({ ...both, 'g-b-0': { outdated: true } })).toEqual([]);
  expect(restarted({ ...both, 'g-b-0': { state: 'pending' } })).toEqual([]);
  expect(restarted({ ...both, 'g-a-nats-0': { outdated: true, state: 'pending' } })).toEqual([
    'g-a-nats-0',
  ]);
});

it.each([
  [{}, undefined],
  [{ buckets: ['carts', 'dropped'] }, 'hold the right buckets'],
  [{ buckets: [] }, 'hold the right buckets'],
  [{ island: 'another' }, 'attach to a full replica'],
  [{ gesto: { brokerConnected: true } }, 'attach to a full replica'],
  [{ gesto: { brokerConnected: false, gateway: 'g-a-0' } }, 'reach the broker'],
])('judges a cloudlet that reports %j', (changes, awaited) => {
  const gesto = { brokerConnected: true, gateway: 'g-a-0' };
  const reports = new Map([
    ['g-a-0', { name: 'g-a-0', island: 'one' }],
    [PORTO, { name: PORTO, island: 'one', buckets: ['carts'], gesto, ...changes }],
  ]);
  const facts = { ...after(USUAL), reports };
  expect(gestoVerdict(facts).work?.message).toBe(awaited && `Waiting for ${PORTO} to ${awaited}.`);
  expect(misassigned(facts)).toHaveLength('buckets' in changes ? 1 : 0);
});
