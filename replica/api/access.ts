/** Who may ask: bearer tokens, and the defences against other sites' web pages. */
import { timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { excerpt, Problem } from './problem.ts';

type Role = 'read' | 'write' | 'admin';

/** A role with no token is closed to all. A list lets an old and a new token overlap. */
export type BearerTokens = { readonly [role in Role]?: string | readonly string[] };

export type Access = Role | 'status' | 'open';

const ROLES: readonly Role[] = ['read', 'write', 'admin'];
const ALLOWED: Record<Exclude<Access, 'open'>, readonly Role[]> = {
  read: ['read', 'write'],
  write: ['write'],
  admin: ['admin'],
  status: ROLES,
};

export function authorise(header: string | undefined, access: Access, tokens: BearerTokens): void {
  if (access === 'open') return;
  const presented = /^bearer +(.+)$/i.exec(header ?? '')?.[1];
  if (presented === undefined) throw unauthenticated('send "Authorization: Bearer <token>"');
  const bytes = Buffer.from(presented, 'latin1');
  if (ALLOWED[access].some((role) => matches(bytes, tokens[role]))) return;
  const held = ROLES.find((role) => matches(bytes, tokens[role]));
  if (held === undefined) throw unauthenticated("the bearer token is not one of this group's");
  const detail = `this needs the ${ALLOWED[access].join(' or ')} token, not the ${held} token`;
  throw new Problem('forbidden', detail, { field: 'Authorization' });
}

function matches(presented: Buffer, tokens: BearerTokens[Role]): boolean {
  if (tokens === undefined) return false;
  if (typeof tokens !== 'string') return tokens.some((token) => matches(presented, token));
  // A token read from a file often ends in a newline, which no header can carry.
  const expected = Buffer.from(tokens.trim());
  const sameLength = expected.length === presented.length;
  return timingSafeEqual(expected, sameLength ? presented : expected) && sameLength;
}

function unauthenticated(detail: string): Problem {
  const headers = { 'www-authenticate': 'Bearer realm="causeway"' };
  return new Problem('unauthenticated', detail, { field: 'Authorization', headers });
}

const LOOPBACK_HOST = /^(?:127(?:\.\d{1,3}){3}|(?:[\w-]+\.)*localhost\.?|\[::1\])(?::\d+)?$/i;

export function isLoopbackAddress(address: string): boolean {
  return address === '::1' || /^(?:::ffff:)?127\./.test(address);
}

/**
 * Bodies are read whatever their content type, so a browser would send another site's write with no
 * preflight. Under DNS rebinding that site even counts as this origin, and only `Host` tells.
 */
export function refuseForeignPages(headers: IncomingHttpHeaders, boundToLoopback: boolean): void {
  const { host, origin, 'sec-fetch-site': site } = headers;
  if (site !== undefined && site !== 'same-origin' && site !== 'none') {
    throw foreign('Sec-Fetch-Site', site, 'web pages from other origins may not use this API');
  }
  if (origin !== undefined && origin !== `http://${host}` && origin !== `https://${host}`) {
    throw foreign('Origin', origin, 'web pages from other origins may not use this API');
  }
  if (boundToLoopback && host !== undefined && !LOOPBACK_HOST.test(host)) {
    throw foreign('Host', host, 'this replica is bound to loopback, so use localhost or 127.0.0.1');
  }
}

function foreign(field: string, value: string, cause: string): Problem {
  return new Problem('foreign-origin', `${field} is ${excerpt(value)}: ${cause}`, { field });
}
