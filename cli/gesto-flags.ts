/** The flags of `causeway replica` that make it part of a region with Gesto. */
import { InvalidArgumentError, Option } from 'commander';
import { isClientUrl, MAX_CLOUDLET_BUCKETS, MAX_STABLE_COPIES } from '../crds/gesto-limits.ts';
import { LIMITS } from '../replica/api/limits.ts';
import type { GestoOptions } from '../replica/broker/open.ts';
import { parsePath, wholeNumber } from './flags.ts';

export interface GestoFlags {
  gesto?: 'datacenter' | 'cloudlet';
  bucket?: string[];
  stableCopies?: number;
  clientUrl?: string;
  brokerCaFile?: string;
  protocol: string;
  join: readonly unknown[];
}

export function gestoOptions(): Option[] {
  return [
    new Option('--gesto <role>', 'take part in Gesto, with the NATS in CAUSEWAY_NATS_URL').choices([
      'datacenter',
      'cloudlet',
    ]),
    new Option(
      '--bucket <name>',
      'a bucket for a partial replica to hold; repeatable (default: those that it has)',
    ).argParser(addBucket),
    new Option(
      '--stable-copies <count>',
      "full replicas that must hold a cloudlet's write before it is acknowledged",
    ).argParser(wholeNumber(1, MAX_STABLE_COPIES)),
    new Option(
      '--client-url <url>',
      'where partial replicas send clients for this replica (default: its own address)',
    ).argParser(parseClientUrl),
    new Option('--broker-ca-file <file>', 'speak TLS to NATS, and trust only these CAs').argParser(
      parsePath,
    ),
  ];
}

export function gestoOf(flags: GestoFlags): GestoOptions | undefined {
  const { gesto: role, bucket: buckets, stableCopies, clientUrl, brokerCaFile } = flags;
  const cloudlet = role === 'cloudlet';
  const multicast = flags.protocol === 'causal-multicast';
  if (buckets && !cloudlet && !multicast) {
    throw new Error('--bucket needs --gesto cloudlet or --protocol causal-multicast');
  }
  if (!role) {
    if (clientUrl && !multicast) {
      throw new Error('--client-url needs --gesto or --protocol causal-multicast');
    }
    if ((stableCopies ?? brokerCaFile) === undefined) return undefined;
    throw new Error('--stable-copies and --broker-ca-file need --gesto');
  }
  if (!['eco-sync-tree', 'sync-tree'].includes(flags.protocol)) {
    throw new Error('--gesto needs the protocol eco-sync-tree or sync-tree');
  }
  if (cloudlet && flags.join.length === 0) {
    throw new Error('a cloudlet needs --join, with the full replicas of its region');
  }
  // Not a flag, because the URL may hold a password and anyone can list a process's arguments.
  const brokerUrl = process.env.CAUSEWAY_NATS_URL;
  if (!brokerUrl) throw new Error('--gesto needs a nats:// URL in CAUSEWAY_NATS_URL');
  return { cloudlet, buckets, stableCopies, clientUrl, brokerUrl, brokerCaFile };
}

function addBucket(text: string, earlier: string[] = []): string[] {
  if (['', '.', '..'].includes(text) || Buffer.byteLength(text) > LIMITS.bucketBytes) {
    throw new InvalidArgumentError(
      `A bucket takes 1 to ${LIMITS.bucketBytes} bytes, and is not . or ..`,
    );
  }
  if (earlier.length < MAX_CLOUDLET_BUCKETS) return [...earlier, text];
  throw new InvalidArgumentError(
    `A partial replica holds ${MAX_CLOUDLET_BUCKETS} buckets at most.`,
  );
}

function parseClientUrl(text: string): string {
  if (isClientUrl(text)) return text;
  throw new InvalidArgumentError(
    'It must be an http:// or https:// URL with no password or query.',
  );
}
