/** Settings that change while a replica runs. They are not stored: whoever runs it sends them. */
import { SETTINGS_PATH, type LiveSettings, type PeerLink } from '../../crds/live-settings.ts';
import type { Workload } from '../../crds/schema.ts';
import { parseAddress } from '../transport/address.ts';
import type { Exchange, Route } from './exchange.ts';
import { asArray, asInteger, asName, asObject, refuseUnknown } from './fields.ts';
import type { Json } from './json.ts';
import { invalid } from './problem.ts';

export interface SettingsTarget {
  workload(workload: Workload | null): void;
  links(links: readonly PeerLink[]): void;
}

type Range = readonly [least: number, most: number];

const MAX_LINKS = 10_000;
const WORKLOAD = { rate: [0, 10_000], payloadBytes: [1, 262_144] } as const;
const PACE: Record<string, Range> = {
  delayMs: [0, Number.MAX_SAFE_INTEGER],
  jitterMs: [0, Number.MAX_SAFE_INTEGER],
  bitsPerSecond: [1000, Number.MAX_VALUE],
};

export function settingsRoutes(target: SettingsTarget): Route[] {
  let inForce: LiveSettings = { workload: null, links: [] };
  const change = (exchange: Exchange): void => {
    exchange.query([]);
    exchange.readJson((body) => {
      const given = asSettings(body);
      if (given.workload !== undefined) target.workload(given.workload);
      if (given.links) target.links(given.links);
      exchange.json((inForce = { ...inForce, ...given }));
    });
  };
  return [
    { method: 'GET', path: SETTINGS_PATH, access: 'admin', handle: (it) => it.json(inForce) },
    { method: 'PUT', path: SETTINGS_PATH, access: 'admin', handle: change },
  ];
}

function asSettings(body: Json | undefined): Partial<LiveSettings> {
  const fields = asObject(body, 'body');
  refuseUnknown(fields, '', ['workload', 'links']);
  const { workload, links } = fields;
  return {
    ...(workload !== undefined && { workload: workload === null ? null : asWorkload(workload) }),
    ...(links !== undefined && { links: asLinks(links) }),
  };
}

function asWorkload(value: Json): Workload {
  const fields = asObject(value, 'workload');
  refuseUnknown(fields, 'workload', Object.keys(WORKLOAD));
  const { rate = 1, payloadBytes = 1024 } = fields;
  const sizeField = 'workload.payloadBytes';
  return {
    rate: asWithin(rate, 'workload.rate', WORKLOAD.rate),
    payloadBytes: asWithin(asInteger(payloadBytes, sizeField), sizeField, WORKLOAD.payloadBytes),
  };
}

function asLinks(value: Json): PeerLink[] {
  return asArray(value, 'links', MAX_LINKS).map((item, index) => {
    const at = `links[${index}]`;
    const fields = asObject(item, at);
    refuseUnknown(fields, at, ['peer', 'address', ...Object.keys(PACE), 'cut']);
    const { address, cut = false } = fields;
    if (address !== undefined && !parseAddress(asName(address, `${at}.address`))) {
      throw invalid(`${at}.address`, 'must be HOST:PORT');
    }
    if (typeof cut !== 'boolean') throw invalid(`${at}.cut`, 'must be true or false');
    for (const [name, range] of Object.entries(PACE)) {
      if (name in fields) asWithin(fields[name], `${at}.${name}`, range);
    }
    return { ...fields, peer: asName(fields.peer, `${at}.peer`) };
  });
}

function asWithin(value: Json | undefined, field: string, [least, most]: Range): number {
  if (typeof value === 'number' && value >= least && value <= most) return value;
  const upTo = most < Number.MAX_SAFE_INTEGER ? `to ${most}` : 'up';
  throw invalid(field, `must be a number from ${least} ${upTo}`);
}
