import { describe, expect, it } from 'vitest';
import { runChaos } from './chaos.ts';
import { Edge } from './gesto.testkit.ts';
import { get, put, register, replicaOf } from './group.testkit.ts';

const shown = (host, bucket, key?) => replicaOf(host).peek(register(bucket, key));

// In 743 a cloudlet gains a bucket while one of its writes waits to be stable. In 1686 a
// client reads a set after an edit that names no element, which is not part of its session.
it.each([1, 2, 3, 4, 743, 1686])('survives the faults of seed %i', { timeout: 60_000 }, (seed) => {
  const { violations, converged, served } = runChaos(seed, 'gesto');
  const replay = `causeway sim --scenario faults --gesto --seed ${seed}`;
  expect({ violations, converged }, replay).toEqual({ violations: [], converged: true });
  expect(served).toBeGreaterThan(0);
});

describe('causality', () => {
  it.each(['east', 'west'])(
    "holds through a bucket that the reader's cloudlet in the %s does not have",
    (region) => {
      const edge = new Edge();
      const [east] = [edge.place('east'), edge.place('west')];
      const [first, second] = [edge.place('east', 'a', 'b'), edge.place('east', 'b', 'c')];
      const reader = edge.place(region, 'a', 'c');
      edge.ready();

      // The write to c follows that to a only by way of b, and its payload alone gets through.
      const slow = [first, east].map(({ settings }) => settings.address);
      edge.network.blocked = (from, to) =>
        slow.includes(from) && to !== second.settings.address && !slow.includes(to);
      edge.write(first, put('a', 'cause'));
      edge.write(first, put('b', 'link'));
      expect(edge.scheduler.runUntil(() => shown(second, 'b') === '"link"', 1000, 5)).toBe(true);
      const token = edge.write(second, put('c', 'effect'));
      edge.run(1000);
      expect(shown(reader, 'c')).toBeUndefined();
      expect(edge.ask(reader, [get('a')], { token })).toMatchObject({ kind: 'behind' });

      edge.partition();
      expect(edge.scheduler.runUntil(() => shown(reader, 'c') !== undefined, 60_000, 1)).toBe(true);
      expect([shown(reader, 'a'), shown(reader, 'b')]).toEqual(['"cause"', undefined]);
      edge.settle();
    },
  );

  it('serves a client whose past is all in buckets that its new cloudlet lacks', () => {
    const edge = new Edge();
    for (const region of ['east', 'west']) edge.place(region);
    const [from, to] = [edge.place('east', 'a'), edge.place('west', 'b')];
    edge.ready();
    const token = edge.write(from, put('a', 1));
    expect(edge.ask(to, [get('b')], { token })).toMatchObject({ ok: true });
    expect(edge.ask(to, [get('a')], { token })).toMatchObject({
      kind: 'not-held',
      holders: [{ name: 'west1' }],
    });
  });

  it.each([2, 12])('takes a token of the same size with %i cloudlets', (count) => {
    const edge = new Edge();
    edge.place('east');
    const cloudlets = Array.from({ length: count }, () => edge.place('east', 'a'));
    edge.ready();
    const lengths = new Set();
    let token;
    for (const host of [...cloudlets, ...cloudlets]) {
      for (const step of [put('a', host.name), get('a')]) {
        ({ token } = edge.ask(host, [step], { token }));
        lengths.add(token.length);
      }
    }
    // A header of 8 characters, and 20 for each of one or two dots.
    expect([...lengths]).toEqual([28, 48]);
  });
});

it('sends payloads and metadata only to the holders of a bucket', () => {
  const edge = new Edge();
  edge.place('east');
  const [writer, holder, other] = [
    edge.place('east', 'a'),
    edge.place('east', 'a', 'b'),
    edge.place('east', 'b'),
  ];
  edge.ready();
  const payloads = [];
  let otherBytes = 0;
  edge.observers.push((host, event) => {
    if (event.type !== 'received') return;
    if (event.kind === 'payload') payloads.push(`${event.peer.name} to ${host.name}`);
    if (host === other) otherBytes += event.sizeBytes;
  });
  const { delivered } = edge.brokerOf('east');
  delivered.clear();
  for (let count = 0; count < 10; count++) {
    edge.write(writer, put('a', 'x'.repeat(10_000), `k${count}`));
    edge.run(50);
  }
  edge.settle();

  expect(payloads).toEqual(Array(10).fill(`${writer.name} to ${holder.name}`));
  expect(otherBytes).toBeLessThan(10_000);
  // Everyone gets each commit's own notice, and only holders get the bucket's.
  const notices = (host) => delivered.get(host.settings.address);
  expect(notices(holder) - notices(other)).toBe(10);
  expect([holder, other].map((host) => replicaOf(host).status().entries)).toEqual([10, 0]);
});

describe('faults', () => {
  it('replicates with the broker down, and stops attaching once it is back', () => {
    const edge = new Edge();
    edge.place('east');
    const [a, b] = [edge.place('east', 'a'), edge.place('east', 'a')];
    edge.ready();
    const attaches = edge.count('attaching');
    edge.brokerOf('east').down = true;
    edge.write(a, put('a', 1));
    edge.run(1500);
    expect([shown(b, 'a'), attaches() > 0]).toEqual(['1', true]);

    edge.brokerOf('east').down = false;
    edge.run(3000);
    const before = attaches();
    edge.write(a, put('a', 2));
    edge.run(100);
    expect([shown(b, 'a'), attaches()]).toEqual(['2', before]);
  });

  it('counts each increment once when the gateway dies', () => {
    const edge = new Edge();
    const [west] = [edge.place('west'), edge.place('east'), edge.place('east')];
    const cloudlet = edge.place('east', 'a');
    edge.ready();
    const [gateway, spare] = edge.datacenterOf(cloudlet);
    const counter = { bucket: 'a', type: 'counters', key: 'n' };
    for (let count = 0; count < 40; count++) {
      edge.write(cloudlet, { ...counter, action: 'increment', amount: 1 });
      if (count === 20) gateway.kill(true);
    }
    edge.settle();
    expect(replicaOf(west).peek(counter)).toBe('40');
    expect(replicaOf(cloudlet).status().gesto.gateway).toBe(spare.name);
  });

  it('recovers a cloudlet that was away for longer than any log', () => {
    const edge = new Edge(undefined, { logTtlMs: 1000 });
    const hub = edge.place('east');
    const cloudlet = edge.place('east', 'a');
    edge.ready();
    const merges = edge.count('merged');
    edge.partition(cloudlet);
    edge.write(cloudlet, put('a', 'edge', 'mine'));
    edge.write(hub, put('a', 'hub', 'theirs'));
    edge.run(20_000);
    edge.heal();
    expect([shown(hub, 'a', 'mine'), shown(cloudlet, 'a', 'theirs')]).toEqual(['"edge"', '"hub"']);
    expect(merges()).toBeGreaterThan(0);
  });

  it('drops a bucket only once the datacenter has its writes', () => {
    const edge = new Edge();
    const hub = edge.place('east');
    const cloudlet = edge.place('east', 'a', 'b');
    edge.ready();
    edge.partition(cloudlet);
    edge.write(cloudlet, put('a', 'unshipped'));
    edge.assign(cloudlet, 'b');
    edge.run(10_000);
    expect(edge.ask(cloudlet, [put('a', 'late')])).toMatchObject({ kind: 'not-held' });
    expect(shown(cloudlet, 'a')).toBe('"unshipped"');
    edge.heal();
    expect([shown(hub, 'a'), shown(cloudlet, 'a')]).toEqual(['"unshipped"', undefined]);
  });
});

describe('the optimistic policy', () => {
  it('acknowledges with the datacenter away, and loses that write with its cloudlet', () => {
    const edge = new Edge();
    const hub = edge.place('east');
    const cloudlet = edge.place('east', 'a');
    edge.ready();
    edge.partition(cloudlet);
    const token = edge.write(cloudlet, put('a', 1));
    edge.destroy(cloudlet);
    edge.run(5000);
    expect(edge.ask(hub, [get('a')], { token })).toMatchObject({ kind: 'behind' });
    expect(edge.ask(hub, [get('a')])).toMatchObject({ ok: true, results: [undefined] });
  });

  it('strands a cloudlet whose marker is lost, until that volume is back', () => {
    const edge = new Edge();
    const [, , cloudlet] = [edge.place('east'), edge.place('east'), edge.place('east', 'a')];
    edge.ready();
    const [gateway, spare] = edge.datacenterOf(cloudlet);
    edge.partition(spare);
    edge.write(gateway, put('a', 1));
    edge.run(1500);
    expect(shown(cloudlet, 'a')).toBe('1');
    gateway.kill(true);
    edge.partition();
    edge.write(cloudlet, put('a', 2));
    edge.run(30_000);
    expect([shown(cloudlet, 'a'), shown(spare, 'a')]).toEqual(['2', undefined]);
    gateway.start();
    edge.settle();
    expect(shown(spare, 'a')).toBe('2');
  });
});

describe('k-stability', () => {
  function region() {
    const edge = new Edge(2);
    for (let count = 0; count < 3; count++) edge.place('east');
    const [writer, reader] = [edge.place('east', 'a'), edge.place('east', 'a')];
    edge.ready();
    const [gateway, ...spares] = edge.datacenterOf(writer);
    return { edge, gateway, spares, writer, reader };
  }

  it('neither acknowledges a write nor shows it at another cloudlet with too few copies', () => {
    const { edge, spares, writer, reader } = region();
    edge.partition(...spares);
    expect(edge.ask(writer, [put('a', 1)])).toMatchObject({ kind: 'outcome-unknown' });
    expect(shown(reader, 'a')).toBeUndefined();
    edge.heal();
    expect(shown(reader, 'a')).toBe('1');
  });

  it('keeps an acknowledged write when its cloudlet and its gateway are destroyed at once', () => {
    const { edge, gateway, spares, writer, reader } = region();
    const token = edge.write(writer, put('a', 1));
    for (const host of [writer, gateway]) edge.destroy(host);
    expect(spares.map((spare) => shown(spare, 'a'))).toContain('1');
    edge.run(10_000);
    expect(edge.ask(reader, [get('a')], { token })).toMatchObject({ results: ['1'] });
    edge.write(reader, put('a', 2));
  });
});
