/** Connects the core to its drivers: storage, TCP, HTTP, metrics and logs. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Server as TlsServer } from 'node:tls';
import type { Logger } from 'pino';
import { checkingNames, type MulticastOptions } from './ancestors.ts';
import { backupRoutes } from './api/backup-routes.ts';
import { bucketsRoute } from './api/buckets-route.ts';
import { refused } from './api/problem.ts';
import { salvageRoute } from './api/salvage-route.ts';
import { createApi, type ApiOptions } from './api/server.ts';
import { settingsRoutes } from './api/settings-routes.ts';
import { openBroker, type GestoOptions } from './broker/open.ts';
import { strongRandom, systemClock } from './clock.ts';
import type { Ports } from './core/ports.ts';
import { Replica } from './core/replica.ts';
import { NO_OBJECTS } from './core/requests.ts';
import { servesOperations } from './core/semantic/contents.ts';
import type { Settings } from './core/settings.ts';
import { openCredentials } from './credentials/open.ts';
import type { CredentialDirectories, Credentials } from './credentials/open.ts';
import { handOver } from './handover.ts';
import { logEvents } from './logging.ts';
import { createMetrics, type Metrics } from './metrics/index.ts';
import { restore, type Opened, type StorageChoice } from './restore.ts';
import { asDisk } from './storage/storage.ts';
import { chooseHosts, formatAddress, type Endpoint } from './transport/address.ts';
import { checkFree, listen } from './transport/listen.ts';
import { mutualTls } from './transport/mutual-tls.ts';
import { Seeds } from './transport/seeds.ts';
import { ShapedTransport } from './transport/shaped.ts';
import { TcpTransport } from './transport/tcp.ts';
import { WorkloadWriter } from './workload.ts';

export interface ReplicaOptions extends Omit<
  Settings,
  'address' | 'seeds' | 'gesto' | 'multicast'
> {
  readonly multicast?: MulticastOptions | undefined;
  readonly gesto?: GestoOptions | undefined;
  readonly credentials?: CredentialDirectories;
  readonly storage: StorageChoice;
  readonly host: string;
  /** The host that peers dial, if it is not `host`. */
  readonly advertise: string | undefined;
  /** For either port, 0 lets the system choose. */
  readonly httpPort: number;
  readonly peerPort: number;
  readonly join: readonly Endpoint[];
}

export interface RunningReplica {
  readonly url: string;
  readonly peerAddress: string;
  /** Turns unready, serves on for `delayMs`, hands its writes to a peer, and closes everything. */
  stop(delayMs: number): Promise<void>;
}

type Undo = () => unknown;

export async function startReplica(
  options: ReplicaOptions,
  logger: Logger,
): Promise<RunningReplica> {
  const undos: Undo[] = [];
  const unwind = async (): Promise<void> => {
    for (let undo; (undo = undos.pop());) await undo();
  };
  try {
    return await assemble(options, logger, (undo) => undos.push(undo), unwind);
  } catch (error) {
    await unwind();
    throw error;
  }
}

/** What is deferred runs in reverse order when the replica stops, or fails to start. */
async function assemble(
  options: ReplicaOptions,
  logger: Logger,
  defer: (undo: Undo) => void,
  unwind: () => Promise<void>,
): Promise<RunningReplica> {
  const credentials = await openCredentials(options.credentials ?? {}, options.group, logger);
  defer(() => credentials.stop());
  // Ports come first: a command that is run twice must not take the first one's place in Redis.
  const { bind, dial } = chooseHosts(options.host, options.advertise);
  const tcp = peerTransport(options.group, credentials, logger);
  const transport = new ShapedTransport(tcp, systemClock, Math.random);
  const peerPort = await tcp.listen({ host: bind, port: options.peerPort });
  defer(() => transport.close());
  const http = { host: bind, port: options.httpPort };
  await checkFree(http, 'HTTP');

  const broker = await openBroker(options, logger);
  defer(() => broker?.close());
  const opened = await restore(options, logger);
  defer(() => opened.storage.close());
  const seeds = new Seeds({ join: options.join, ownHost: dial, warn: (it) => logger.warn(it) });
  defer(() => seeds.stop());
  await seeds.start();

  const address = formatAddress({ host: dial, port: peerPort });
  let url = '';
  const gesto = options.gesto && withClientUrl(options.gesto, () => url);
  const multicast = options.multicast && withClientUrl(options.multicast, () => url);
  const settings = { ...options, address, seeds: seeds.addresses, gesto, multicast };
  const domain = multicast?.peerDomain;
  const network = domain ? checkingNames(transport, domain) : seeds.guard(transport);
  const { replica, metrics } = startCore(settings, opened, { network, broker }, logger);
  seeds.follow((addresses) => replica.setSeeds(addresses));
  defer(() => retire(replica, logger));

  const writer = new WorkloadWriter(replica, systemClock);
  defer(() => writer.set(null));
  const routes = settingsRoutes({
    workload(workload) {
      if (workload && replica.operations) throw refused(NO_OBJECTS);
      writer.set(workload);
    },
    links: (links) => transport.setLinks(links),
  });
  routes.push(bucketsRoute((buckets) => replica.setBuckets(buckets)));
  routes.push(...backupRoutes(replica), salvageRoute(replica));

  let unready: string | undefined;
  const api = guardedApi(credentials, {
    store: replica,
    logger,
    metrics,
    routes,
    unready: () => unready,
  });
  await api.ready();
  const httpPort = await listen(api.server, http, 'HTTP');
  defer(() => Promise.all([new Promise((closed) => api.server.close(closed)), api.close()]));

  url = `${credentials.clientTls ? 'https' : 'http'}://${formatAddress({ host: dial, port: httpPort })}`;
  // Only now, because a gateway tells its cloudlets that URL.
  transport.serve((connection) => replica.accept(connection));
  const { region, group, protocol, origin, entries } = replica.status();
  logger.info({ url, peerAddress: address, region, group, protocol, origin, entries }, 'listening');
  return {
    url,
    peerAddress: address,
    async stop(delayMs) {
      unready = 'the replica is stopping';
      await sleep(delayMs);
      await unwind();
    },
  };
}

/** With port 0, a replica learns its own URL only after its core has started. */
function withClientUrl<Options extends { clientUrl: string | undefined }>(
  options: Options,
  ownUrl: () => string,
): Options & { clientUrl: string } {
  return {
    ...options,
    get clientUrl(): string {
      return options.clientUrl ?? ownUrl();
    },
  };
}

function peerTransport(group: string, { peerTls }: Credentials, logger: Logger): TcpTransport {
  const warn = (message: string): void => logger.warn(message);
  return new TcpTransport(peerTls && { sockets: mutualTls({ group, identity: peerTls, warn }) });
}

function guardedApi(
  { tokens, clientTls }: Credentials,
  options: ApiOptions,
): ReturnType<typeof createApi> {
  const api = createApi({
    ...options,
    tokens: tokens && (() => tokens.value),
    tls: clientTls?.value,
  });
  clientTls?.follow((renewed) => (api.server as unknown as TlsServer).setSecureContext(renewed));
  return api;
}

function startCore(
  settings: Settings,
  { storage, restored, damagedParts }: Opened,
  drivers: Pick<Ports, 'network' | 'broker'>,
  logger: Logger,
): { replica: Replica; metrics: Metrics } {
  const clock = systemClock;
  const metrics = createMetrics({
    status: () => replica.status(),
    wallMs: clock.wallMs,
    damagedParts,
    servesOperations: servesOperations(settings),
  });
  const log = logEvents(logger, clock);
  const replica: Replica = new Replica(
    settings,
    {
      clock,
      random: strongRandom(),
      ...drivers,
      disk: asDisk(storage),
      observe(event) {
        metrics.observe(event);
        log(event);
      },
    },
    restored,
  );
  return { replica, metrics };
}

async function retire(replica: Replica, logger: Logger): Promise<void> {
  const handover = await handOver(replica);
  if (handover === 'timed-out') logger.warn('no peer confirmed that it holds the latest writes');
  else logger.info(handover === 'held' ? 'a peer holds every write' : 'no peer is linked');
  replica.stop();
}
