import { expect, it } from 'vitest';
import { describeGroup, overviewOf } from './overview.ts';

const link = (name, more = {}) => ({
  name,
  branch: true,
  synchronising: false,
  lagOperations: 0,
  ...more,
});
const report = (name, region, more) => ({
  name,
  region,
  endpoint: '',
  status: {
    ...{ name, region, group: 'shop', protocol: 'eco-sync-tree', origin: name, ready: true },
    ...{ island: 'one', root: 'b', entries: 7, log: { sizeBytes: 2048 }, links: [], ...more },
  },
});
const cloudlet = { role: 'cloudlet', brokerConnected: false, gateway: 'a' };

it('shows the replicas, their cloudlets, and the tree from its root', () => {
  const reports = [
    report('a', 'east', {
      links: [link('b', { lagOperations: 12 }), link('c', { branch: false })],
    }),
    report('b', 'east', { links: [link('a', { roundTripMs: 30.2 }), link('c'), link('d')] }),
    report('c', 'west', { links: [link('a', { branch: false }), link('b', { branch: false })] }),
    { name: 'd', region: 'west', endpoint: '', error: 'its pod is Pending' },
    report('porto', 'east', { island: 'own', buckets: ['carts'], gesto: cloudlet }),
  ];
  expect(describeGroup('shop', reports)).toBe(
    `shop: 4 of 5 replicas ready, eco-sync-tree
east 3/3   west 1/2

REPLICA  REGION  BRANCHES  LAZY  LAG  ENTRIES  LOG      STATE
a        east    1         1     12   7        2.0 KiB  ready
b        east    3         0     0    7        2.0 KiB  ready
c        west    0         2     0    7        2.0 KiB  ready
d        west    -         -     -    -        -        down: its pod is Pending

CLOUDLET  REGION  GATEWAY  BUCKETS  STATE
porto     east    a        carts    ready, NO BROKER

b  (root)
├─ a  (round trip 30 ms, lag 12)
│  └─ porto  (cloudlet)
└─ c  (one-way from b)`,
  );
});

it('calls a split group unhealthy, although every replica is ready', () => {
  const reports = [report('a', 'east', {}), report('b', 'west', { island: 'two' })];
  expect(overviewOf('shop', reports)).toMatchObject({ healthy: false, parts: 2 });
  expect(describeGroup('shop', reports)).toContain('SPLIT in 2 parts');
});

it('lets no name control the terminal', () => {
  const text = describeGroup('shop', [report('a\x1b[2J\nb', 'east\x07', {})]);
  expect(text).toContain('a\uFFFD[2J\uFFFDb');
  expect(text).not.toContain('\x07');
});

it('shows what semantic replicas hold, and no tree', () => {
  const member = (name, peer, held) =>
    report(name, 'east', { protocol: 'semantic', links: [link(peer)], semantic: { held } });
  expect(describeGroup('shop', [member('a', 'b', 0), member('b', 'a', 3)])).toBe(
    `shop: 2 of 2 replicas ready, semantic
east 2/2

REPLICA  REGION  LINKS  HELD  LAG  ENTRIES  LOG      STATE
a        east    1      0     0    7        2.0 KiB  ready
b        east    1      3     0    7        2.0 KiB  ready`,
  );
});
