/** Runs a local group in the foreground, and tells its user what happens. */
import { totalmem } from 'node:os';
import { asksForLoss } from '../../crds/live-settings.ts';
import type { ReplicaGroup } from '../../crds/schema.ts';
import { ProcessGroup } from '../groups/local.ts';
import { serveVisualiser } from '../visualiser/server.ts';
import { LocalGroup, type LocalGroupOptions } from './group.ts';
import { cloudletsOf } from './gesto.ts';
import type { LogLine } from './replica-process.ts';

export interface UpOptions extends Omit<LocalGroupOptions, 'warned' | 'died'> {
  /** Ends the run, at any stage. */
  readonly signal: AbortSignal;
  readonly print: (text: string) => void;
  readonly warn: (text: string) => void;
}

/** What an idle replica shares with no other process. */
const REPLICA_BYTES = 40 * 1024 * 1024;
const UNPRINTED_FIELDS = new Set(['level', 'time', 'replica', 'msg']);

export async function up(options: UpOptions): Promise<void> {
  const { group, signal, print, warn } = options;
  checkFits(options);
  if (asksForLoss(group.spec.latency)) warn('spec.latency: local processes cannot emulate loss');
  const allDead = new AbortController();
  const local: LocalGroup = new LocalGroup({
    ...options,
    warned: (name, line) => warn(`${name}: ${describeLine(line)}`),
    died(name, cause) {
      const left = local.replicas.length;
      warn(`${name} died (${cause}) and is not restarted; ${left} left`);
      if (left === 0) allDead.abort();
    },
  });
  const running = new ProcessGroup(group, local);
  // The group is of use without its picture.
  const visualiser = await serveVisualiser(running, options.basePort).catch((error: Error) =>
    warn(error.message),
  );
  const ended = Promise.race([aborted(signal), aborted(allDead.signal)]);
  const serve = async (): Promise<void> => {
    await local.scaleTo(group.spec.replicas);
    await local.ready();
    print(welcome(options, local, visualiser?.url));
    await ended;
  };
  try {
    await Promise.race([serve(), ended]);
  } finally {
    visualiser?.close();
    await running.close();
  }
  if (!signal.aborted) throw new Error('every replica has died');
  print(`Stopped. The data stays in ${placeOf(options)}.`);
}

export function checkFits({ group, basePort }: Pick<UpOptions, 'group' | 'basePort'>): void {
  const { replicas, storage } = group.spec;
  if (replicas === 0) throw new Error('spec.replicas: is 0, so there is nothing to run');
  if (group.spec.protocol === 'semantic' && !group.spec.operations?.length) {
    throw new Error('spec.operations: is empty, so there is nothing to invoke');
  }
  if (replicas * REPLICA_BYTES > totalmem()) {
    throw new Error(
      `spec.replicas: ${replicas} processes do not fit this machine's memory; try causeway sim`,
    );
  }
  if (basePort + replicas + cloudletsOf(group).length > 65_535) {
    throw new Error(`--port ${basePort} leaves no room for ${replicas} replicas below port 65536`);
  }
  if (group.spec.latency?.mode === 'netem') {
    throw new Error('spec.latency.mode: local processes cannot use netem; use auto or userspace');
  }
  if (storage.type === 'redis' && !process.env.CAUSEWAY_REDIS_URL) {
    throw new Error('spec.storage.type is redis, so put a redis:// URL in CAUSEWAY_REDIS_URL');
  }
}

function welcome(options: UpOptions, { replicas, cloudlets }: LocalGroup, page?: string): string {
  const { metadata, spec } = options.group;
  const listed = [...replicas, ...cloudlets];
  const width = Math.max(...listed.map(({ name }) => name.length));
  const bucketsIn = (region = ''): string[] | undefined =>
    spec.regions.find(({ name }) => name === region)?.buckets;
  const rows = listed.map(({ name, region, url, pid }) => {
    const held = bucketsIn(region)?.map((bucket) => JSON.stringify(bucket));
    return `  ${name.padEnd(width)}  ${url}  pid ${pid}${held ? `  holds ${held.join(' ')}` : ''}`;
  });
  const { path, write } = firstWrite(options.group, bucketsIn(replicas.at(-1)?.region)?.[0]);
  return [
    `${metadata.name} is ready (${spec.protocol}), with its data in ${placeOf(options)}`,
    '',
    ...rows,
    '',
    'Write at one replica, and read at another:',
    '',
    `  curl -X ${write.method} ${replicas[0]?.url}${path} -d '${write.body}'`,
    `  curl ${replicas.at(-1)?.url}${path}`,
    '',
    ...(page ? [`Watch the ${spec.protocol === 'semantic' ? 'links' : 'tree'} at ${page}`] : []),
    'Ctrl-C stops the group.',
  ].join('\n');
}

function firstWrite(
  { spec }: ReplicaGroup,
  bucket = 'demo',
): {
  path: string;
  write: { method: string; body: string };
} {
  if (spec.protocol !== 'semantic') {
    // The path is pasted into a shell, where these would not be plain.
    const escaped = encodeURIComponent(bucket).replace(
      /[!'()*]/g,
      (sign) => `%${sign.charCodeAt(0).toString(16)}`,
    );
    return {
      path: `/v1/buckets/${escaped}/registers/greeting`,
      write: { method: 'PUT', body: '{"value": "hello"}' },
    };
  }
  // The first operation can need no other.
  const { name = '', parameters = [] } = spec.operations?.[0] ?? {};
  const body = JSON.stringify({
    parameters: Object.fromEntries(parameters.map((it) => [it, 'demo'])),
  });
  return { path: `/v1/operations/${name}`, write: { method: 'POST', body } };
}

function placeOf(options: { group: ReplicaGroup; dataDirectory: string }): string {
  return options.group.spec.storage.type === 'redis' ? 'Redis' : options.dataDirectory;
}

/** Fields are quoted, because peers choose some of them and a terminal obeys control characters. */
function describeLine(line: LogLine): string {
  const fields = Object.entries(line).filter(([field]) => !UNPRINTED_FIELDS.has(field));
  return [line.msg, ...fields.map(([name, value]) => `${name}=${JSON.stringify(value)}`)].join(' ');
}

function aborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve();
    else signal.addEventListener('abort', () => resolve(), { once: true });
  });
}
