/** Reads the URLs of a NATS broker. No error quotes them, because they may hold a password. */
import type { ConnectionOptions } from 'nats';

export interface BrokerAddress {
  readonly options: Pick<ConnectionOptions, 'servers' | 'user' | 'pass' | 'token' | 'tls'>;
  /** Safe to print. */
  readonly label: string;
}

const DEFAULT_PORT = 4222;

/** One URL, or several of one cluster between commas. Any of them may carry the credentials. */
export function parseBrokerAddress(text: string): BrokerAddress {
  try {
    const urls = text.split(',').map((part) => new URL(part.trim()));
    if (urls.every(isNatsUrl)) return addressOf(urls);
  } catch {
    // The parser's own error carries its input.
  }
  throw new Error(
    'the NATS URL must look like nats://[user:password@|token@]host[:port], or start with ' +
      'tls://, with special characters in the password percent-encoded',
  );
}

/** A stray `/`, `?` or `#` in a password would make the start of it pass for host and port. */
function isNatsUrl({ protocol, hostname, pathname, search, hash }: URL): boolean {
  return (
    /^(nats|tls):$/.test(protocol) && hostname !== '' && /^\/?$/.test(pathname + search + hash)
  );
}

function addressOf(urls: URL[]): BrokerAddress {
  const servers = urls.map(({ hostname, port }) => `${hostname}:${port || DEFAULT_PORT}`);
  const { username = '', password = '' } = urls.find((url) => url.username !== '') ?? {};
  const [user, pass] = [decodeURIComponent(username), decodeURIComponent(password)];
  return {
    label: `NATS at ${servers.join(', ')}`,
    options: {
      servers,
      ...(pass ? { user, pass } : user && { token: user }),
      ...(urls.some(({ protocol }) => protocol === 'tls:') && { tls: {} }),
    },
  };
}
