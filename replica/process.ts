/** A replica as a process: it runs until it is told to stop, or its supervisor is gone. */
import type { Level } from 'pino';
import { createLogger } from './logging.ts';
import { startReplica, type ReplicaOptions, type RunningReplica } from './start.ts';

export interface ProcessOptions extends ReplicaOptions {
  readonly logLevel: Level;
  readonly shutdownDelayMs: number;
}

/** Past the delay. Within Kubernetes' default grace period, and above the sum of the steps' bounds. */
const STOP_LIMIT_MS = 20_000;

export async function runReplicaProcess(options: ProcessOptions): Promise<never> {
  const logger = createLogger(options.name, options.logLevel);
  let running: RunningReplica | undefined = undefined;
  const asked = new Promise<string>((resolve) => {
    // Recovery may be long, and storage is safe to leave at any moment.
    whenAskedToStop((cause) => (running ? resolve(cause) : process.exit(0)));
  });
  running = await startReplica(options, logger);
  // If the supervisor has just gone, `disconnect` says so.
  process.send?.({ url: running.url, peerAddress: running.peerAddress }, () => undefined);

  logger.info({ cause: await asked }, 'stopping');
  setTimeout(() => {
    logger.error('could not stop in time; every acknowledged write is durable');
    process.exit(1);
  }, options.shutdownDelayMs + STOP_LIMIT_MS);
  await running.stop(options.shutdownDelayMs);
  logger.info('stopped');
  process.exit(0);
}

/** A supervisor such as `causeway up` holds an IPC channel, which closes however it dies. */
function whenAskedToStop(stop: (cause: string) => void): void {
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => stop(signal));
  if (!process.send) return;
  const orphaned = (): void => stop('the supervising process is gone');
  if (process.connected) process.on('disconnect', orphaned);
  else orphaned();
}
