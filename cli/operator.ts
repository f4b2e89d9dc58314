import { hostname } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { Option, type Command } from 'commander';
import { pino } from 'pino';
import { parsePort } from './flags.ts';

interface Flags {
  replicaImage: string;
  namespace: string[];
  scrapeAnnotations: boolean;
  lease: string;
  host: string;
  httpPort: number;
  logLevel: string;
}

export function define(command: Command): void {
  command
    .requiredOption('--replica-image <image>', 'the image of groups that name none')
    .option('--namespace <name...>', 'watch only these namespaces (default: all)', [])
    .option(
      '--lease <name>',
      "the leader's Lease, in the operator's namespace",
      'causeway-operator',
    )
    .option('--scrape-annotations', 'put prometheus.io annotations on every replica', false)
    .option('--host <address>', 'where to serve /healthz, /readyz and /metrics', '127.0.0.1')
    .option('--http-port <port>', 'the port for them', parsePort, 8080)
    .addOption(
      new Option('--log-level <level>', 'the least severe level to log')
        .choices(['debug', 'info', 'warn', 'error'])
        .default('info'),
    )
    .action(async (flags: Flags) => {
      // The operator mostly waits. Set before the large Kubernetes client loads, this keeps V8 from
      // reserving memory for a throughput that nobody needs.
      setFlagsFromString('--optimize-for-size');
      setFlagsFromString('--semi-space-growth-factor=1');
      const { runOperator } = await import('../operator/run.ts');
      const stop = new AbortController();
      for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => stop.abort());
      await runOperator({
        replicaImage: flags.replicaImage,
        scrapeAnnotations: flags.scrapeAnnotations,
        namespaces: [...new Set(flags.namespace)],
        leaseName: flags.lease,
        identity: `${hostname()}_${crypto.randomUUID()}`,
        host: flags.host,
        httpPort: flags.httpPort,
        log: pino({ level: flags.logLevel, base: null }),
        signal: stop.signal,
      });
    });
}
