import { InvalidArgumentError, Option, type Command } from 'commander';
import type { Level } from 'pino';
import { DEFAULT_TUNING, PROTOCOLS, type Protocol } from '../replica/core/settings.ts';
import type { CredentialDirectories } from '../replica/credentials/open.ts';
import type { StorageChoice } from '../replica/restore.ts';
import { isWildcard, type Endpoint } from '../replica/transport/address.ts';
import { addEndpoint, durationBetween, parseHost, parsePath, parsePort } from './flags.ts';
import { gestoOf, gestoOptions, type GestoFlags } from './gesto-flags.ts';
import { multicastOf, multicastOptions, type MulticastFlags } from './multicast-flags.ts';

interface Flags extends GestoFlags, MulticastFlags, CredentialDirectories {
  name: string;
  region: string;
  group: string;
  protocol: Protocol;
  storage: StorageChoice['type'];
  dataDir?: string;
  host: string;
  advertise?: string;
  httpPort: number;
  peerPort: number;
  join: Endpoint[];
  logTtl: number;
  syncPeriod: number;
  shutdownDelay: number;
  logLevel: Level;
}

const MAX_LABEL_BYTES = 255;

export function define(command: Command): void {
  const options = [
    new Option('--join <host:port>', 'the peer port of a replica to join through; repeatable')
      .argParser(addEndpoint)
      .default([], 'found a new group'),
    choice('--protocol <name>', 'how writes spread', PROTOCOLS),
    choice('--storage <type>', 'redis takes its URL from CAUSEWAY_REDIS_URL', ['file', 'redis']),
    new Option('--log-ttl <duration>', 'how long operations stay in the log')
      .argParser(durationBetween('1s'))
      .default(DEFAULT_TUNING.logTtlMs, '60s'),
    new Option('--sync-period <duration>', 'how often periodic-sync pulls, and semantic reports')
      .argParser(durationBetween('100ms'))
      .default(DEFAULT_TUNING.syncPeriodMs, '1s'),
    new Option('--shutdown-delay <duration>', 'how long to serve on, unready, after SIGTERM')
      .argParser(durationBetween('0s', '1h'))
      .default(0, '0s'),
    choice('--log-level <level>', 'the least to log', ['debug', 'info', 'warn', 'error'], 'info'),
    ...gestoOptions(),
    ...multicastOptions(),
  ];
  command
    .requiredOption('--name <name>', "this replica's name, unique in its group", parseLabel)
    .option('--data-dir <directory>', 'where file storage keeps the log and snapshot', parsePath)
    .requiredOption('--http-port <port>', 'the port for clients; 0 for any', parsePort)
    .requiredOption('--peer-port <port>', 'the port for other replicas; 0 for any', parsePort)
    .option('--host <host>', 'the address to listen on', parseHost, '127.0.0.1')
    .option('--advertise <host>', 'the host that peers dial (default: --host)', parseAdvertised)
    .option('--group <name>', 'replicas of other groups are refused', parseLabel, 'default')
    .option('--tokens-dir <directory>', 'demand the bearer tokens in these files', parsePath)
    .option('--peer-tls-dir <directory>', 'tls.crt, tls.key and ca.crt for mutual TLS', parsePath)
    .option('--client-tls-dir <directory>', 'tls.crt and tls.key for HTTPS', parsePath)
    .option('--region <name>', "this replica's site", parseLabel, 'default');
  for (const option of options) command.addOption(option);
  command.action(run);
}

async function run(flags: Flags): Promise<void> {
  const { name, region, group, protocol, host, advertise, httpPort, peerPort, join } = flags;
  if (httpPort === peerPort && httpPort !== 0) {
    throw new Error(`--http-port and --peer-port must differ, but both are ${httpPort}`);
  }
  const { tokensDir, peerTlsDir, clientTlsDir } = flags;
  const storage = storageOf(flags);
  const { runReplicaProcess } = await import('../replica/process.ts');
  await runReplicaProcess({
    ...{ name, region, group, protocol, host, advertise, httpPort, peerPort, join, storage },
    tuning: { ...DEFAULT_TUNING, logTtlMs: flags.logTtl, syncPeriodMs: flags.syncPeriod },
    gesto: gestoOf(flags),
    multicast: multicastOf(flags),
    credentials: { tokensDir, peerTlsDir, clientTlsDir },
    logLevel: flags.logLevel,
    shutdownDelayMs: flags.shutdownDelay,
  });
}

function storageOf({ storage, dataDir }: Flags): StorageChoice {
  if (storage === 'file') {
    if (dataDir === undefined) throw new Error('--data-dir is needed, unless --storage is redis');
    return { type: 'file', directory: dataDir };
  }
  // Not a flag, because the URL may hold a password and anyone can list a process's arguments.
  const url = process.env.CAUSEWAY_REDIS_URL;
  if (!url) throw new Error('--storage redis needs a redis:// URL in CAUSEWAY_REDIS_URL');
  return { type: 'redis', url };
}

function choice(flag: string, help: string, from: readonly string[], usual = from[0]): Option {
  return new Option(flag, help).choices(from).default(usual);
}

function parseLabel(text: string): string {
  if (text !== '' && Buffer.byteLength(text) <= MAX_LABEL_BYTES) return text;
  throw new InvalidArgumentError(`A name takes 1 to ${MAX_LABEL_BYTES} bytes.`);
}

function parseAdvertised(text: string): string {
  const host = parseHost(text);
  if (!isWildcard(host)) return host;
  throw new InvalidArgumentError('Peers cannot dial a wildcard address.');
}
