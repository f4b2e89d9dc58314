/** What the bytes under fixtures/v1 mean. Add to both; never change what is there. */
import type { Effect } from './crdt/operation.ts';
import type { Kind, Message } from './wire/messages.ts';

export const [A, B] = ['AAAAAAAAAAAB', 'BBBBBBBBBBBC'];
export const TIME = 1_809_639_014_400_000;
const dot = { origin: A, sequence: 300 };
const peer = { origin: A, name: 'shop-0', region: 'lisboa', address: '10.0.0.1:7000' };
const leader = { origin: B, readySinceMs: 1_767_225_600_000, beat: 7 };
const vector = { summary: [dot], whole: true };
const bytes = Buffer.from('0000000000000000010101' + '00', 'hex');

const some = new Set(['b']);

export const EFFECTS: { [K in Effect['kind']]: Effect & { kind: K } } = {
  put: { kind: 'put', path: 'rb\0clé', observed: [dot], value: '"é"' },
  remove: { kind: 'remove', path: 'sb\0k\x001', observed: [dot] },
  clear: { kind: 'clear', path: 'mb\0k', observed: [dot] },
  increment: { kind: 'increment', path: 'cb\0k', amount: -70n },
  reset: { kind: 'reset', path: 'cb\0k', observed: [{ ...dot, total: 5n }] },
  settle: { kind: 'settle', path: 'cb\0k', sequence: 9 },
  retire: { kind: 'retire', last: [dot] },
  receipt: { kind: 'receipt', key: 'key', fingerprint: 'print' },
  relay: {
    kind: 'relay',
    operations: [{ origin: A, sequence: 1, time: 1, effects: [], bytes }],
    progress: [dot],
  },
  invoke: {
    kind: 'invoke',
    operation: 'op',
    parameters: [{ name: 'p', value: 'é' }],
    needs: [dot],
    cut: 1,
  },
  cut: { kind: 'cut', needs: [dot], through: [dot] },
  foreign: { kind: 'foreign' },
  mark: { kind: 'mark', covers: 300 },
};

/** A new kind of message does not compile until it has a sample here. */
export const MESSAGES: { [K in Kind]: Omit<Message<K>, 'kind'> } = {
  hello: {
    group: 'shop',
    protocol: 'eco-sync-tree',
    peer,
    leader,
    intent: 'near',
    holds: [dot],
    trade: { roundTripMs: 20, instead: peer },
  },
  answer: { peer, leader, linked: true, holds: false, sample: [peer] },
  refusal: { reason: 'no' },
  heartbeat: { stamp: 1000, echo: 900, readBytes: 10, leader },
  credit: { readBytes: 20 },
  disconnect: { instead: peer },
  'forward-join': { peer, hops: 6 },
  shuffle: { reply: false, sample: [peer] },
  operation: { bytes },
  state: { bytes: Buffer.of(4) },
  'sync-request': { round: 1, origins: [A, B] },
  'sync-vector': { round: 1, vector },
  'sync-done': { caughtUp: true },
  'sync-cancel': {},
  tree: { root: B, serial: 3, rootName: 'shop-1' },
  announcement: { root: B, serial: 3 },
  graft: { vector },
  prune: {},
  pull: { vector },
  beacon: {
    parent: true,
    claim: { term: 1, rank: 2, origin: B, name: 'shop-1' },
    route: { serial: 3, reachMs: 4, distanceMs: 5, gateway: { origin: A, distanceMs: 6 } },
  },
  have: { dots: [dot] },
  ping: {},
  pong: { neighbours: [peer] },
  attach: { buckets: ['b'], fork: false, marker: dot, summary: [dot] },
  admitted: { url: 'http://10.0.0.1:8080' },
  attached: { bytes },
  feed: { marker: 4 },
  subscribe: { buckets: ['b'], direct: [A] },
  payload: { bytes },
  confirm: { id: 1, dots: [dot] },
  confirmed: { id: 1 },
  push: { bytes },
  progress: { caughtUp: true, received: [dot], held: [dot] },
  members: { peers: [peer] },
  place: {
    hops: 2,
    url: 'u',
    holds: some,
    wants: some,
    carries: 'all',
    ancestors: ['h:1'],
    root: 'r',
  },
  standing: { stream: { id: B, floor: dot }, rooted: true, orphan: false, upstream: true },
  nearby: { replicas: [{ name: 'n', address: 'h:1', url: 'u', holds: some }] },
  follow: { round: 1, stream: A, reader: B, filter: some, marker: dot, after: 300, resend: true },
  unfollow: {},
  path: { round: 1, id: 2, after: 300 },
  multicast: {
    position: 300,
    gap: 2,
    counters: [{ path: 1, gap: 3, carries: true }],
    trail: [{ stream: B, position: 7, counters: [{ path: 2, gap: 1, carries: false }] }],
    dot,
    operation: undefined,
    whole: false,
    complete: false,
    barrier: true,
    marker: true,
  },
  want: { dots: [dot] },
  settled: { marker: dot, through: 300, reader: B, read: 7 },
  enrol: { holds: some, marker: dot, summary: [dot], needs: [dot] },
  enrolled: { marker: dot, vector: [dot] },
  claim: { holds: some, vector: [dot], authored: [dot], needs: [dot] },
  'claim-called': {},
  detour: { id: 1, address: 'h:1' },
  'detour-data': { id: 1, data: bytes },
  'detour-end': { id: 1 },
};
