/** One replica of the baseline of `bench gesto`, on the real replica's HTTP, TCP and files. */
import { parseArgs } from 'node:util';
import { Registry } from 'prom-client';
import { EventualReplica } from '../lab/bench/gesto/eventual.ts';
import { createApi, type ApiMetrics } from '../replica/api/server.ts';
import { settingsRoutes } from '../replica/api/settings-routes.ts';
import { systemClock } from '../replica/clock.ts';
import type { Store } from '../replica/core/requests.ts';
import { createLogger } from '../replica/logging.ts';
import { Distribution, Instruments, WIDE_AREA_SECONDS } from '../replica/metrics/instruments.ts';
import { RequestTallies } from '../replica/metrics/requests.ts';
import { openFileStorage } from '../replica/storage/file/index.ts';
import { asDisk } from '../replica/storage/storage.ts';
import { listen } from '../replica/transport/listen.ts';
import { ShapedTransport } from '../replica/transport/shaped.ts';
import { TcpTransport } from '../replica/transport/tcp.ts';

const HOST = '127.0.0.1';
const TEXT = { type: 'string', default: '' } as const;

const { values: flags } = parseArgs({
  allowPositionals: true,
  options: {
    name: TEXT,
    'data-dir': TEXT,
    'peer-port': TEXT,
    holder: { type: 'string', multiple: true },
  },
});
const { name, holder = [] } = flags;
process.on('disconnect', () => process.exit(0));

const holders = new Map<string, string[]>();
for (const [bucket = '', address = ''] of holder.map((pair) => pair.split('@'))) {
  holders.set(bucket, [...(holders.get(bucket) ?? []), address]);
}

const logger = createLogger(name, 'error');
const storage = await openFileStorage({
  directory: flags['data-dir'],
  group: 'baseline',
  warn: () => {},
});
await storage.recover({ snapshotChunk: () => {}, record: () => {} });
const tcp = new TcpTransport();
const network = new ShapedTransport(tcp, systemClock, Math.random);
const visibility = new Distribution(WIDE_AREA_SECONDS);
const delivered = (writtenAtMs: number): void =>
  visibility.observe((systemClock.wallMs() - writtenAtMs) / 1000);
const replica = new EventualReplica(
  { name, holders: (bucket) => holders.get(bucket) ?? [], delivered },
  { clock: systemClock, network, disk: asDisk(storage) },
);
const peerPort = await tcp.listen({ host: HOST, port: Number(flags['peer-port']) });
network.serve(() => replica.accept());

const registry = new Registry();
const instruments = new Instruments(registry);
instruments.histogram('visibility_latency_seconds', "As a replica's.", () => visibility);
const requests = new RequestTallies(instruments);
const metrics: ApiMetrics = {
  contentType: registry.contentType,
  render: () => registry.metrics(),
  request: (route, method, status, seconds) => requests.record(route, method, status, seconds),
};
const lacking = (): never => {
  throw new Error('the baseline only reads and writes');
};
const store: Store = {
  execute: (request, done) => replica.execute(request, done),
  ...{ watch: lacking, status: lacking, drain: lacking, undrain: lacking },
};
const routes = settingsRoutes({ workload: lacking, links: (links) => network.setLinks(links) });
const api = createApi({ store, logger, metrics, routes });
await api.ready();
const httpPort = await listen(api.server, { host: HOST, port: 0 }, 'HTTP');
process.send?.({ url: `http://${HOST}:${httpPort}`, peerAddress: `${HOST}:${peerPort}` });
