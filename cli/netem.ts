import type { Command } from 'commander';
import { parsePath, parsePort } from './flags.ts';

interface Flags {
  name: string;
  plan: string;
  device: string;
  host: string;
  httpPort: number;
}

export function define(command: Command): void {
  command
    .requiredOption('--name <name>', 'the replica whose traffic is shaped')
    .requiredOption('--plan <file>', 'the links to emulate; followed as it changes', parsePath)
    .requiredOption('--device <name>', 'the network device, whose root qdisc is replaced')
    .requiredOption('--http-port <port>', 'the port for GET /status; 0 for any', parsePort)
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .action(async ({ name, plan, device, host, httpPort }: Flags) => {
      const { createLogger } = await import('../replica/logging.ts');
      const { runSidecar } = await import('../replica/netem/sidecar.ts');
      const stop = new AbortController();
      for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => stop.abort());
      const [http, logger] = [{ host, port: httpPort }, createLogger(name, 'info')];
      await runSidecar({ name, planFile: plan, device, http, logger, signal: stop.signal });
    });
}
