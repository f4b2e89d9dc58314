import { once } from 'node:events';
import type { Command } from 'commander';
import { serveVisualiser } from '../lab/visualiser/server.ts';
import { parsePort } from './flags.ts';
import { findGroup, TARGET_HELP, untilInterrupted, withClusterFlags } from './target.ts';
import type { ClusterFlags } from './target.ts';

export function define(command: Command): void {
  withClusterFlags(command)
    .argument('[target...]', TARGET_HELP)
    .option('--port <port>', 'where to serve the page, on loopback; 0 for any', parsePort, 8070)
    .action(async (targets: string[], flags: ClusterFlags & { port: number }) => {
      const group = await findGroup(targets, flags);
      const visualiser = await serveVisualiser(group, flags.port);
      const interrupted = untilInterrupted();
      console.log(`Watch ${group.name} at ${visualiser.url}\nCtrl-C stops the visualiser.`);
      await once(interrupted, 'abort');
      visualiser.close();
      await group.close();
    });
}
