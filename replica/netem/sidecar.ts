/**
 * The sidecar: makes the kernel follow a plan in a file. In a pod, the kubelet writes that file from
 * an annotation, so only those who may patch the pod can change it. The port only reports.
 */
import { readFile } from 'node:fs/promises';
import { createServer, type Server } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { planDigest, type SidecarReport } from '../../crds/netem-plan.ts';
import type { Endpoint } from '../transport/address.ts';
import { listen } from '../transport/listen.ts';
import { parsePlan } from './plan.ts';
import { Shaper } from './shaper.ts';

export interface SidecarOptions {
  readonly name: string;
  readonly planFile: string;
  readonly device: string;
  readonly http: Endpoint;
  readonly logger: Logger;
  /** Ends the run, and with it every rule. */
  readonly signal: AbortSignal;
}

/** The kubelet swaps a symbolic link above the file, which a watch on the file would miss. */
const POLL_MS = 200;
const RETRY_MS = 5000;
const MAX_CONNECTIONS = 64;
const IDLE_MS = 5000;

export async function runSidecar(options: SidecarOptions): Promise<void> {
  const { name, logger, signal } = options;
  const shaper = new Shaper(options.device);
  let report: SidecarReport | undefined;
  // The port comes first: a command that is run twice must not remove the first one's rules.
  const server = reportingServer(() => report);
  const port = await listen(server, options.http, 'HTTP');
  const unavailable = await shaper.probe();
  if (unavailable) logger.warn({ port, cause: unavailable }, 'netem is not available');
  else logger.info({ port }, 'netem is available');

  let retryAtMs = 0;
  while (!signal.aborted) {
    const text = await readFile(options.planFile, 'utf8').catch(() => '');
    const plan = planDigest(text);
    if (plan !== report?.plan || (report.failure && performance.now() >= retryAtMs)) {
      const failure = unavailable ? undefined : await takeUp(text, shaper, logger);
      report = { name, unavailable, plan, failure };
      retryAtMs = performance.now() + RETRY_MS;
    }
    await sleep(POLL_MS, undefined, { signal }).catch(() => undefined);
  }
  await shaper.clear();
  server.close().closeAllConnections();
}

async function takeUp(text: string, shaper: Shaper, logger: Logger): Promise<string | undefined> {
  try {
    const plan = parsePlan(text);
    await shaper.apply(plan);
    logger.info({ destinations: plan.length }, 'the plan is in force');
    return undefined;
  } catch (error) {
    await shaper.clear();
    const cause = (error as Error).message;
    logger.error({ cause }, 'cannot apply the plan, so nothing is shaped');
    return cause;
  }
}

/** Answers 503 until the first plan is taken up, which holds the replica back until then. */
function reportingServer(report: () => SidecarReport | undefined): Server {
  const server = createServer(({ method, url }, response) => {
    const status = url !== '/status' ? 404 : method !== 'GET' ? 405 : report() ? 200 : 503;
    response.writeHead(status, { 'content-type': 'application/json', connection: 'close' });
    response.end(JSON.stringify(status === 200 ? report() : {}));
  });
  server.maxConnections = MAX_CONNECTIONS;
  return server.setTimeout(IDLE_MS);
}
