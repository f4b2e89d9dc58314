/** Finds the settings under which Redis may lose what it has acknowledged. */
import type { Connection } from './connection.ts';

/** Hosted services often disable CONFIG, so INFO is asked for all that it can tell. */
export async function findRisks(connection: Connection): Promise<string[]> {
  const ask = (command: string, ...args: string[]): Promise<unknown> =>
    connection.call(command, args).catch(() => undefined);
  const [info, config] = await Promise.all([ask('info'), ask('config', 'get', '*appendfsync*')]);
  const settings = new Map<string, string>();
  for (const [, name = '', value = ''] of String(info).matchAll(/^(\w+):(\S*)/gm)) {
    settings.set(name, value);
  }
  const pairs = Array.isArray(config) ? config.map(String) : [];
  for (let i = 0; i < pairs.length; i += 2) settings.set(pairs[i] ?? '', pairs[i + 1] ?? '');
  return [evictionRisk(settings), persistenceRisk(settings)]
    .filter((risk) => risk !== undefined)
    .map((risk) => `${connection.label} ${risk}`);
}

function evictionRisk(settings: Map<string, string>): string | undefined {
  const policy = settings.get('maxmemory_policy');
  const advice = 'set maxmemory-policy to noeviction';
  if (policy === undefined) return `does not tell its eviction policy: ${advice}`;
  // The volatile policies evict only keys that expire, and ours do not.
  if (policy === 'noeviction' || policy.startsWith('volatile-')) return undefined;
  return `may evict this replica's data (${policy}): ${advice}`;
}

function persistenceRisk(settings: Map<string, string>): string | undefined {
  const advice = 'for persistence, set appendonly to yes and appendfsync to always';
  const appendOnly = settings.get('aof_enabled');
  const fsync = settings.get('appendfsync');
  if (appendOnly === '0') return `loses acknowledged writes when it restarts: ${advice}`;
  if (appendOnly === undefined || fsync === undefined) {
    return `does not tell whether it syncs each write (INFO or CONFIG is disabled): ${advice}`;
  }
  if (fsync !== 'always') {
    return `may lose acknowledged writes in a power cut (appendfsync ${fsync}): ${advice}`;
  }
  if (settings.get('no-appendfsync-on-rewrite') !== 'yes') return undefined;
  return 'may lose acknowledged writes in a power cut: set no-appendfsync-on-rewrite to no';
}
