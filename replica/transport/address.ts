/** Peer addresses, written `host:port` or `[IPv6]:port`. */
import { isIP, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

const HOST_NAME = /^\w[\w.-]{0,253}$/;
const ADDRESS = /^(?:\[([^\]]+)\]|([^:[\]]+)):(\d{1,5})$/;

export function isHost(text: string): boolean {
  return isIP(text) !== 0 || HOST_NAME.test(text);
}

/** Whether listening on `host` means listening on every interface. */
export function isWildcard(host: string): boolean {
  return isIP(host) !== 0 && /^[0.:]+$/.test(host);
}

export function parseAddress(address: string): Endpoint | undefined {
  const [, bracketed, plain, digits] = ADDRESS.exec(address) ?? [];
  const host = bracketed ?? plain;
  const port = Number(digits);
  if (host === undefined || port < 1 || port > 65_535) return undefined;
  return (bracketed === undefined ? isHost(host) : isIPv6(host)) ? { host, port } : undefined;
}

export function formatAddress({ host, port }: Endpoint): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Where to listen, and the host that peers are told to dial. */
export function chooseHosts(host: string, advertise?: string): { bind: string; dial: string } {
  if (!isWildcard(host)) return { bind: host, dial: advertise ?? host };
  const dial = advertise ?? outwardAddress(isIPv6(host));
  // A pod's template is written before anyone knows which family its address will have.
  return { bind: isIPv6(dial) ? '::' : host, dial };
}

function outwardAddress(allowIPv6: boolean): string {
  const outward = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ internal, scopeid }) => !internal && !scopeid);
  const chosen = outward.find(({ family }) => family === 'IPv4') ?? (allowIPv6 && outward[0]);
  return chosen ? chosen.address : '127.0.0.1';
}
