import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import { readManifest } from '../crds/manifest.ts';
import { up } from '../lab/local/up.ts';
import { parsePath, parsePort } from './flags.ts';

interface Flags {
  file?: string;
  dataDir: string;
  port: number;
}

export function define(command: Command): void {
  command
    .option('-f, --file <file>', 'a ReplicaGroup manifest (default: five replicas in two regions)')
    .option('--data-dir <directory>', 'where the replicas keep their data', parsePath, '.causeway')
    .option(
      '--port <port>',
      "the visualiser's; replica i serves HTTP on port + 1 + i; 0 for any",
      parsePort,
      8080,
    )
    .action(async ({ file, dataDir, port }: Flags) => {
      const group = await readManifest(file ?? shippedExample());
      const stop = new AbortController();
      // Not `once`: under npm, one Ctrl-C comes twice.
      for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop.abort());
      // The terminal may be closed by the time there is something to say.
      for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
      await up({
        group,
        command: [process.execPath, ...process.execArgv, ...process.argv.slice(1, 2)],
        dataDirectory: resolve(dataDir),
        basePort: port,
        signal: stop.signal,
        print: (text) => console.log(text),
        warn: (text) => console.error(text),
      });
    });
}

/** This file is in `dist/cli` once it is built, and in `cli` when it is run from source. */
function shippedExample(): string {
  const under = (root: string): string =>
    fileURLToPath(new URL(`${root}/crds/examples/shop.yaml`, import.meta.url));
  return existsSync(under('..')) ? under('..') : under('../..');
}
