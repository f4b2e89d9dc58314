/** Manifests with their verdicts, which both the offline check and the API server must reach. */
import { API_VERSION, KIND } from './identity.ts';

export function manifest(spec: object, name = 'shop'): object {
  return {
    apiVersion: API_VERSION,
    kind: KIND,
    metadata: { name },
    spec: { replicas: 0, ...spec },
  };
}

const named = (...names: string[]): object[] => names.map((name) => ({ name }));
const linked = (...links: object[]): object => ({ regions: named('a', 'b'), latency: { links } });
const between = ['a', 'b'];
const redis = { type: 'redis', urlSecret: { name: 'redis' } };
const porto = { name: 'porto', buckets: ['carts'] };
const edge = (gesto: object, spec: object = {}, name?: string): object =>
  manifest({ regions: [{ name: 'a', gesto }], ...spec }, name);
const holding = (...buckets: string[]): object => edge({ cloudlets: [{ ...porto, buckets }] });
const BUCKET = 'spec.regions[0].gesto.cloudlets[0].buckets';

const semantic = (...operations: object[]): object =>
  manifest({ protocol: 'semantic', operations });
const parent = { name: 'parent', parameters: ['id'] };
const child = (operation: string, match?: object): object => ({
  name: 'child',
  parameters: ['of'],
  needs: [{ operation, match }],
});
const MODEL = 'spec.operations';

/** With longer names, the model would not fit the annotation of `kubectl apply`. */
const longName = (index: number): string => `${'n'.repeat(48)}${index}`;
const LONG_NAMES = Array.from({ length: 8 }, (_, index) => longName(index));
export const LARGEST_MODEL = Array.from({ length: 32 }, (_, index) => ({
  name: longName(index),
  parameters: LONG_NAMES,
  needs: LONG_NAMES.slice(0, index).map((_, back) => ({
    operation: longName(index - 1 - back),
    match: Object.fromEntries(LONG_NAMES.map((name) => [name, name])),
  })),
}));

const multicast = (spec: object, name?: string): object =>
  manifest({ protocol: 'causal-multicast', ...spec }, name);
const under = (...regions: object[]): object => multicast({ regions: [{ name: 'a' }, ...regions] });

const MANY_REGIONS = Array.from({ length: 64 }, (_, index) => `${'r'.repeat(44)}-${index}`);
const MANY_LINKS = MANY_REGIONS.flatMap((name, index) =>
  [1, 2].map((step) => ({ between: [name, MANY_REGIONS[(index + step) % 64]], delay: '1ms' })),
);

export const ACCEPTED: Record<string, object> = {
  'only replicas': manifest({}),
  'empty fields': manifest({ storage: null, regions: null }),
  'the longest name': manifest({ regions: named('r') }, 'n'.repeat(50)),
  redis: manifest({ storage: redis }),
  'a full link': manifest(
    linked({ between, delay: '1.5s', jitter: '1500ms', loss: '0.5%', rate: '1mbit' }),
  ),
  'a grid with a cut': manifest({
    regions: named('a', 'b'),
    latency: { grid: {}, links: [{ between, cut: true }] },
  }),
  'the most regions and links': manifest({
    regions: named(...MANY_REGIONS),
    latency: { links: MANY_LINKS },
  }),
  'gesto with no cloudlet': edge({}),
  'odd buckets': holding('a.*> $(B)', '...', 'b'.repeat(255), '🛒'.repeat(63)),
  'three brokers': edge({ cloudlets: [porto], broker: { servers: 3 }, stableCopies: 2 }),
  'a NATS of your own': edge({ broker: { urlSecret: { name: 'nats' } } }),
  'the longest cloudlet name': edge({ cloudlets: [porto] }, {}, 'n'.repeat(44)),
  'your own Secrets and a NetworkPolicy': manifest({
    security: {
      auth: { secretName: 'tokens' },
      clientTls: { enabled: true, secretName: 'web' },
      networkPolicy: { enabled: true, clients: [{ namespaceLabels: {}, podLabels: { app: 'a' } }] },
    },
  }),
  'a dependency by parameter': semantic(parent, child('parent', { id: 'of' })),
  'a dependency by name': semantic(parent, child('parent')),
  'the largest model': semantic(...LARGEST_MODEL),
  'multicast with no settings': multicast({}),
  'a multicast chain': multicast({ replicas: 64, multicast: { delta: 0, fanOut: 1 } }),
  'the deepest tree of regions': multicast({
    multicast: {},
    regions: MANY_REGIONS.map((name, index) =>
      index === 0 ? { name } : { name, parent: MANY_REGIONS[index - 1], buckets: ['b'] },
    ),
  }),
  'a slow workload': manifest({ workload: { rate: 0.5 } }),
  'whole cores': manifest({ resources: { limits: { cpu: 2, memory: '1.5Gi' } } }),
};

/** Each with the field that the refusal must name. */
export const REFUSED: Record<string, [object, string]> = {
  'no replicas': [manifest({ replicas: undefined }), 'spec.replicas'],
  'negative replicas': [manifest({ replicas: -1 }), 'spec.replicas'],
  'a misspelt field': [manifest({ storage: { sise: '1Gi' } }), 'spec.storage.sise'],
  'an unknown protocol': [manifest({ protocol: 'paxos' }), 'spec.protocol'],
  'no regions': [manifest({ regions: [] }), 'spec.regions'],
  'a region twice': [manifest({ regions: named('a', 'a') }), 'spec.regions'],
  'a region called peers': [manifest({ regions: named('peers') }), 'spec.regions'],
  'a capital in a region': [manifest({ regions: named('Lisbon') }), 'spec.regions[0].name'],
  'a name too long': [manifest({ regions: named('r') }, 'n'.repeat(51)), 'metadata.name'],
  'a name with a dot': [manifest({}, 'a.b'), 'metadata.name'],
  'a name that starts with a digit': [manifest({}, '1st'), 'metadata.name'],
  'a duration with no unit': [manifest({ logTtl: 60 }), 'spec.logTtl'],
  'too short a log': [manifest({ logTtl: '999ms' }), 'spec.logTtl'],
  'a size with no unit': [manifest({ storage: { size: '10' } }), 'spec.storage.size'],
  'redis with no Secret': [manifest({ storage: { type: 'redis' } }), 'spec.storage.urlSecret'],
  'files with a Secret': [
    manifest({ storage: { ...redis, type: 'file' } }),
    'spec.storage.urlSecret',
  ],
  'redis with a class': [manifest({ storage: { ...redis, class: 'ssd' } }), 'spec.storage.class'],
  'a fractional core': [
    manifest({ resources: { limits: { cpu: 0.5 } } }),
    'spec.resources.limits.cpu',
  ],
  'an unknown region in a link': [manifest(linked({ between: ['a', 'c'] })), 'spec.latency.links'],
  'a link to itself': [manifest(linked({ between: ['a', 'a'] })), 'spec.latency.links[0].between'],
  'a link with one end': [manifest(linked({ between: ['a'] })), 'spec.latency.links[0].between'],
  'a link twice': [manifest(linked({ between }, { between: ['b', 'a'] })), 'spec.latency.links'],
  'more jitter than delay': [
    manifest(linked({ between, delay: '1ms', jitter: '2ms' })),
    'spec.latency.links[0].jitter',
  ],
  'a loss above all': [manifest(linked({ between, loss: '101%' })), 'spec.latency.links[0].loss'],
  'a cloudlet with no bucket': [holding(), BUCKET],
  'a bucket called ..': [holding('..'), BUCKET + '[0]'],
  'a bucket of too many bytes': [holding('🛒'.repeat(64)), BUCKET + '[0]'],
  'a cloudlet twice': [edge({ cloudlets: [porto, porto] }), 'spec.regions[0].gesto.cloudlets'],
  'a cloudlet called nats': [
    edge({ cloudlets: [{ ...porto, name: 'nats' }] }),
    'spec.regions[0].gesto.cloudlets',
  ],
  'a cloudlet name too long': [edge({ cloudlets: [porto] }, {}, 'n'.repeat(45)), 'metadata.name'],
  'two brokers': [edge({ broker: { servers: 2 } }), 'spec.regions[0].gesto.broker.servers'],
  'servers for your own NATS': [
    edge({ broker: { servers: 3, urlSecret: { name: 'nats' } } }),
    'spec.regions[0].gesto.broker.urlSecret',
  ],
  'an operation twice': [semantic(parent, parent), MODEL],
  'a parameter called limit': [semantic({ ...parent, parameters: ['limit'] }), MODEL],
  'an unknown dependency': [semantic(child('parent')), MODEL],
  'a cycle': [semantic({ ...parent, needs: [{ operation: 'child' }] }, child('parent')), MODEL],
  'an operation that needs itself': [semantic(child('child')), MODEL],
  'a match on an unknown parameter': [semantic(parent, child('parent', { of: 'of' })), MODEL],
  'a match with an unknown parameter': [semantic(parent, child('parent', { id: 'id' })), MODEL],
  'a match with no value': [semantic(parent, child('parent', { id: null })), MODEL],
  'a conflict': [semantic(parent, { name: 'remove', conflicts: ['parent'] }), MODEL],
  'operations on a tree': [manifest({ operations: [parent] }), MODEL],
  'a semantic workload': [manifest({ protocol: 'semantic', workload: {} }), 'spec.workload'],
  'a large semantic group': [manifest({ protocol: 'semantic', replicas: 65 }), 'spec.replicas'],
  'multicast settings on a tree': [manifest({ multicast: {} }), 'spec.multicast'],
  "a region's buckets on a tree": [manifest({ regions: [{ name: 'a' }, porto] }), 'spec.regions'],
  'a partial root': [multicast({ regions: [porto] }), 'spec.regions'],
  'a root with a parent': [multicast({ regions: [{ name: 'a', parent: 'a' }] }), 'spec.regions'],
  'an unknown parent': [under({ name: 'b', parent: 'c' }), 'spec.regions'],
  'a parent that comes later': [under({ name: 'b', parent: 'c' }, { name: 'c' }), 'spec.regions'],
  'a region with no bucket': [under({ name: 'b', buckets: [] }), 'spec.regions[1].buckets'],
  'too large a delta': [multicast({ multicast: { delta: 4 } }), 'spec.multicast.delta'],
  'too long a chain': [
    multicast({ replicas: 65, multicast: { fanOut: 1 } }),
    'spec.multicast.fanOut',
  ],
  'gesto under multicast': [edge({}, { protocol: 'causal-multicast' }), 'spec.protocol'],
  'gesto on a flood': [edge({}, { protocol: 'causal-flood' }), 'spec.protocol'],
  'more copies than replicas': [edge({ stableCopies: 2 }, { replicas: 1 }), 'spec.replicas'],
  'cloudlets with no datacenter': [
    manifest({ replicas: 1, regions: [{ name: 'a' }, { name: 'b', gesto: {} }] }),
    'spec.replicas',
  ],
  'a region named like a cloudlet': [
    manifest({ regions: [{ name: 'a', gesto: {} }, { name: 'a-porto' }] }),
    'spec.regions',
  ],
  'a certificate that would not be used': [
    manifest({ security: { clientTls: { secretName: 'web' } } }),
    'spec.security.clientTls.secretName',
  ],
  'a grid and a delay': [
    manifest({ latency: { grid: {}, withinRegion: '1ms' } }),
    'spec.latency.grid',
  ],
  'a grid upside down': [
    manifest({ latency: { grid: { minDelay: '1s' } } }),
    'spec.latency.grid.maxDelay',
  ],
};

const [root, full] = named('a', 'b');
export const TREE = { protocol: 'causal-multicast', regions: [root, full, porto] };

/** Other regions for `TREE`, each with words of the refusal, if any. */
export const TREE_EDITS: Record<string, [unknown[], string | undefined]> = {
  'other buckets': [[root, full, { ...porto, buckets: ['stock'] }], undefined],
  'two regions that swap places': [[root, porto, { ...full, parent: 'porto' }], undefined],
  'a region less, and one more': [[root, { name: 'c' }, porto], undefined],
  'another first region': [[full, root, porto], 'the root is there'],
  'a full region turned partial': [[root, { ...full, buckets: ['b'] }], 'cannot switch'],
  'a partial region turned full': [[root, { name: 'porto' }], 'cannot switch'],
};

/** Edits to the spec of `manifest({})`, each with the field that is refused, if any. */
export const EDITS: Record<string, [object, string | undefined]> = {
  'the other tree protocol': [{ protocol: 'sync-tree' }, undefined],
  'a larger volume': [{ storage: { size: '2G' } }, undefined],
  'the same size in other units': [{ storage: { size: '1024Mi' } }, undefined],
  'other regions': [{ regions: named('a', 'b') }, undefined],
  'no authentication': [{ replicas: 1, security: { auth: { enabled: false } } }, undefined],
  'no peer TLS, at rest': [{ security: { peerTls: { enabled: false } } }, undefined],
  'no peer TLS, with replicas': [
    { replicas: 1, security: { peerTls: { enabled: false } } },
    'spec.security.peerTls',
  ],
  'another CA, with replicas': [
    { replicas: 1, security: { peerTls: { secretName: 'mine' } } },
    'spec.security.peerTls',
  ],
  'an unrelated protocol': [{ protocol: 'causal-flood' }, 'spec.protocol'],
  'another kind of storage': [{ storage: redis }, 'spec.storage.type'],
  'another class': [{ storage: { class: 'ssd' } }, 'spec.storage.class'],
  'a smaller volume': [{ storage: { size: '1G' } }, 'spec.storage.size'],
};
