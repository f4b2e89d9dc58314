import { describe, expect, it } from 'vitest';
import { planDigest } from '../../crds/netem-plan.ts';
import { podTemplate } from '../build/pod-template.ts';
import { latencyFinding, linksOfPods, ordersFor } from './latency.ts';
import { groupWith, observe, running } from './observed.testkit.ts';

const LINK = { between: ['a', 'b'], delay: '50ms', loss: '1%' };
const TO_B = { peer: 'g-b-0', address: '10.0.0.2:7000' };
const groupOf = (mode, link = LINK, replicas = 2) =>
  groupWith({ replicas, latency: { mode, links: [link] } });
const current = (plan) => ({ plan: planDigest(plan) });

/** What the first pod is told. It was made from `madeFor`, and `sidecar` gives its report. */
function decide(group, sidecar, madeFor = group) {
  const observed = observe(group, running({ a: 1, b: 1 }));
  for (const [at, pod] of observed.pods.entries()) {
    pod.status.podIP = `10.0.0.${at + 1}`;
    pod.spec = podTemplate(madeFor, 'a', 'image').spec;
  }
  const [pod] = observed.pods;
  const links = linksOfPods(observed)(pod);
  const { plan } = ordersFor(group, pod, links, undefined);
  const { settings, emulation } = ordersFor(group, pod, links, sidecar?.(plan));
  const finding = latencyFinding(group, [emulation]);
  return { kernel: JSON.parse(plan || '[]'), transport: settings.links, ...finding };
}

describe('latency', () => {
  it('is left to the kernel where it has netem', () => {
    expect(decide(groupOf('auto'), current)).toMatchObject({
      kernel: [{ ...TO_B, delayMs: 50, lossPercent: 1 }],
      transport: [],
      reason: 'Netem',
    });
  });

  it.each(['unavailable', 'failure'])('falls back after %s, and says what is lost', (field) => {
    const decided = decide(groupOf('auto'), (plan) => ({ ...current(plan), [field]: 'no qdisc' }));
    expect(decided.transport).toEqual([{ ...TO_B, delayMs: 50 }]);
    expect(decided.reason).toBe('Userspace');
    expect(decided.message).toMatch(/loss in the spec is ignored.*no qdisc/);
  });

  it('does not fall back in the mode netem', () => {
    const decided = decide(groupOf('netem'), () => ({ unavailable: 'no qdisc' }));
    expect(decided).toMatchObject({ transport: [], state: 'failed', reason: 'NetemUnavailable' });
  });

  it('is never applied twice, nor called applied, while a sidecar is silent or behind', () => {
    for (const sidecar of [undefined, () => current('older')]) {
      for (const mode of ['auto', 'userspace']) {
        const decided = decide(groupOf(mode), sidecar, groupOf('auto'));
        expect(decided).toMatchObject({ transport: [], reason: 'Applying' });
      }
    }
  });

  it('starts before the sidecar comes, and ends before it goes', () => {
    const plain = groupWith({ replicas: 2 });
    expect(decide(groupOf('auto'), undefined, plain).transport).toHaveLength(1);
    expect(decide(plain, current, groupOf('auto'))).toMatchObject({ kernel: [], transport: [] });
  });

  it('cuts by name too, including replicas that have no pod yet', () => {
    expect(decide(groupOf('auto', { ...LINK, cut: true }, 4), current)).toMatchObject({
      kernel: [{ ...TO_B, cut: true }],
      transport: [
        { ...TO_B, cut: true },
        { peer: 'g-b-1', cut: true },
      ],
    });
  });

  it('changes the pods only by whether they have a sidecar, which alone has NET_ADMIN', () => {
    const podOf = (group) => podTemplate(group, 'a', 'image');
    const pod = podOf(groupWith({ latency: {}, workload: {} }));
    expect(podOf(groupOf('netem'))).toEqual(pod);
    expect(podOf(groupOf('userspace'))).toEqual(podOf(groupWith({})));
    const added = (containers) => containers.map((it) => it.securityContext.capabilities.add);
    expect(added(pod.spec.initContainers)).toEqual([['NET_ADMIN']]);
    expect(added(pod.spec.containers)).toEqual([undefined]);
  });
});
