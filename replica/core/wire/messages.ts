/**
 * Every message between replicas. A later release may add kinds, and append fields to a kind:
 * readers skip both. Anything else needs a new `WIRE_VERSION`.
 */
import { dotField, dotsField } from '../causality/vector.ts';
import { Reader, Writer } from '../codec/bytes.ts';
import {
  flag,
  list,
  oneOf,
  optional,
  origin,
  rest,
  shortText,
  struct,
  text,
  uint,
  type Field,
  type ValueOf,
} from '../codec/fields.ts';
import { frameField } from '../multicast/frame.ts';
import { interestField } from '../multicast/interest.ts';

export const WIRE_VERSION = 1;

const label = shortText(512);
const peer = struct({ origin, name: label, region: label, address: label });
const leader = struct({ origin, readySinceMs: optional(uint), beat: uint });
/** `whole` says that no origin is retired, so an origin that is not named is not held. */
const vector = struct({ summary: dotsField, whole: flag });
const intent = oneOf(
  'join',
  'urgent',
  'spare',
  'bridge',
  'enquire',
  'probe',
  'near',
  'cloudlet',
  'sibling',
  'descendant',
  'root',
);
/** Comes with `near`. Whoever the peer drops to make room is to link to `instead`. */
const trade = struct({ roundTripMs: uint, instead: optional(peer) });
const claim = struct({ term: uint, rank: uint, origin, name: label });
/** Distances are round trips from the root. A route within the root's region has no gateway. */
const gateway = optional(struct({ origin, distanceMs: uint }));
const route = struct({ serial: uint, reachMs: uint, distanceMs: uint, gateway });

export type Trade = ValueOf<typeof trade>;
export type Claim = ValueOf<typeof claim>;
export type Route = ValueOf<typeof route>;
export type Leader = ValueOf<typeof leader>;
export type Vector = ValueOf<typeof vector>;
export type Intent = ValueOf<typeof intent>;

/** Each kind's code and body. */
const MESSAGES = {
  hello: [
    1,
    struct({
      group: label,
      protocol: label,
      peer,
      leader,
      intent,
      holds: dotsField,
      trade: optional(trade),
    }),
  ],
  answer: [2, struct({ peer, leader, linked: flag, holds: flag, sample: list(peer) })],
  refusal: [3, struct({ reason: shortText(2048) })],
  heartbeat: [4, struct({ stamp: uint, echo: uint, readBytes: uint, leader })],
  credit: [5, struct({ readBytes: uint })],

  disconnect: [10, struct({ instead: optional(peer) })],
  'forward-join': [11, struct({ peer, hops: uint })],
  shuffle: [12, struct({ reply: flag, sample: list(peer) })],

  operation: [20, struct({ bytes: rest })],
  state: [21, struct({ bytes: rest })],
  'sync-request': [22, struct({ round: uint, origins: list(origin) })],
  'sync-vector': [23, struct({ round: uint, vector })],
  'sync-done': [24, struct({ caughtUp: flag })],
  'sync-cancel': [25, struct({})],

  tree: [30, struct({ root: origin, serial: uint, rootName: label })],
  announcement: [31, struct({ root: origin, serial: uint })],
  graft: [32, struct({ vector: optional(vector) })],
  prune: [33, struct({})],
  pull: [34, struct({ vector })],
  /** `claim` is sent when it changes. `parent` says that the receiver is the sender's parent. */
  beacon: [35, struct({ parent: flag, claim: optional(claim), route: optional(route) })],
  have: [36, struct({ dots: dotsField })],
  ping: [37, struct({})],
  pong: [38, struct({ neighbours: list(peer) })],

  attach: [
    50,
    struct({ buckets: list(text), fork: flag, marker: optional(dotField), summary: dotsField }),
  ],
  admitted: [51, struct({ url: label })],
  attached: [52, struct({ bytes: rest })],
  feed: [53, struct({ marker: uint })],
  subscribe: [54, struct({ buckets: list(text), direct: list(origin) })],
  payload: [55, struct({ bytes: rest })],
  confirm: [56, struct({ id: uint, dots: dotsField })],
  confirmed: [57, struct({ id: uint })],

  push: [70, struct({ bytes: rest })],
  /** `held` is the first operation of each origin that is received but not executed. */
  progress: [71, struct({ caughtUp: flag, received: dotsField, held: dotsField })],
  members: [72, struct({ peers: list(peer) })],

  /** `hops` is how far below the receiver the sender is. Other fields: see multicast/switchboard. */
  place: [
    80,
    struct({
      hops: uint,
      url: label,
      holds: interestField,
      wants: interestField,
      carries: interestField,
      ancestors: list(label),
      root: label,
    }),
  ],
  standing: [
    81,
    struct({
      stream: optional(struct({ id: origin, floor: optional(dotField) })),
      rooted: flag,
      orphan: flag,
      upstream: flag,
    }),
  ],
  nearby: [
    82,
    struct({
      replicas: list(struct({ name: label, address: label, url: label, holds: interestField })),
    }),
  ],
  /** Asks for a stream: after a position that was read before, or else after a marker. */
  follow: [
    83,
    struct({
      round: uint,
      stream: origin,
      reader: origin,
      filter: interestField,
      marker: dotField,
      after: uint,
      resend: flag,
    }),
  ],
  unfollow: [84, struct({})],
  /** Answers `follow`, at first with the path's id. Without one, the path has ended. */
  path: [85, struct({ round: uint, id: optional(uint), after: uint })],
  multicast: [86, frameField],
  want: [87, struct({ dots: dotsField })],
  /** `marker` follows the sender's stream up to `through`, and the `reader` stream up to `read`. */
  settled: [88, struct({ marker: dotField, through: uint, reader: origin, read: uint })],
  enrol: [
    89,
    struct({
      holds: interestField,
      marker: optional(dotField),
      summary: dotsField,
      needs: dotsField,
    }),
  ],
  enrolled: [90, struct({ marker: dotField, vector: dotsField })],
  /** `authored` is absent for a replica that holds everything. */
  claim: [
    91,
    struct({
      holds: interestField,
      vector: dotsField,
      authored: optional(dotsField),
      needs: dotsField,
    }),
  ],
  'claim-called': [92, struct({})],
  detour: [93, struct({ id: uint, address: label })],
  'detour-data': [94, struct({ id: uint, data: rest })],
  'detour-end': [95, struct({ id: uint })],
} as const;

export type Kind = keyof typeof MESSAGES;
export type Message<K extends Kind = Kind> = {
  [Each in K]: { readonly kind: Each } & ValueOf<(typeof MESSAGES)[Each][1]>;
}[K];

const BY_CODE = new Map<number, [Kind, Field<object>]>(
  Object.entries(MESSAGES).map(([kind, [code, body]]) => [code, [kind as Kind, body]]),
);

/** Appends one frame: its length, the kind's code, and the body. */
export function writeFrame(writer: Writer, message: Message): void {
  const [code, field] = MESSAGES[message.kind] as readonly [number, Field<object>];
  let body: Buffer;
  if ('bytes' in message) body = message.bytes;
  else {
    const bodyWriter = new Writer();
    field.write(bodyWriter, message);
    body = bodyWriter.finish();
  }
  writer
    .uint(1 + body.length)
    .byte(code)
    .raw(body);
}

/** `undefined` for a kind that this release does not know. */
export function readMessage(code: number, body: Buffer): Message | undefined {
  if (code === MESSAGES.operation[0]) return { kind: 'operation', bytes: body };
  if (code === MESSAGES.payload[0]) return { kind: 'payload', bytes: body };
  const [kind, field] = BY_CODE.get(code) ?? [];
  return field && ({ kind, ...field.read(new Reader(body)) } as Message);
}
