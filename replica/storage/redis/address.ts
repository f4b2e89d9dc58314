/** Reads a Redis URL. No error quotes it, because it may hold a password. */
import { isIP } from 'node:net';
import type { RedisOptions } from 'ioredis';

export interface Address {
  readonly options: Pick<RedisOptions, 'host' | 'port' | 'db' | 'username' | 'password' | 'tls'>;
  /** Safe to print. */
  readonly label: string;
}

const DEFAULT_PORT = 6379;

export function parseAddress(text: string): Address {
  try {
    const url = new URL(text);
    if (isRedisUrl(url)) return addressOf(url);
  } catch {
    // The parser's own error carries its input.
  }
  throw new Error(
    'the Redis URL must look like redis[s]://[user:password@]host[:port][/database], ' +
      'with special characters in the password percent-encoded',
  );
}

/** A stray `/`, `?` or `#` in a password would make the start of it pass for host and port. */
function isRedisUrl(url: URL): boolean {
  const rest = url.pathname + url.search + url.hash;
  return /^rediss?:$/.test(url.protocol) && url.hostname !== '' && /^(\/\d*)?$/.test(rest);
}

function addressOf(url: URL): Address {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const port = Number(url.port || DEFAULT_PORT);
  const tls = isIP(host) ? {} : { servername: host };
  return {
    label: `Redis at ${url.hostname}:${port}`,
    options: {
      host,
      port,
      db: Number(url.pathname.slice(1)),
      username: decodeURIComponent(url.username) || undefined,
      password: decodeURIComponent(url.password) || undefined,
      tls: url.protocol === 'rediss:' ? tls : undefined,
    },
  };
}
