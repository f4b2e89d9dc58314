/** The cluster under test, and the programs that talk to it. */
import { onTestFinished } from 'vitest';
import { launch, run, type Running, type RunOptions } from './run.ts';

/** Without the harness, kubectl would fall back on the user's own cluster. */
export function fromHarness(variable: string): string {
  const value = process.env[variable];
  if (!value) throw new Error(`${variable} is not set: run these tests by "npm run test:cluster"`);
  return value;
}

/** The image built from this checkout. The node holds it, and no registry does. */
export const image = fromHarness('CAUSEWAY_TEST_IMAGE');
export const [imageRepository, imageTag] = image.split(':') as [string, string];

/** False on kind and k3d, where a test cannot reach the node's network or its processes. */
export const ownCluster = !process.env.CAUSEWAY_CLUSTER;

export function kubectl(args: string[], options?: RunOptions): Promise<string> {
  return run('kubectl', args, options);
}

export function helm(args: string[], options?: RunOptions): Promise<string> {
  return run('helm', args, options);
}

/** The built `causeway` command. */
export function causeway(args: string[], options?: RunOptions): Promise<string> {
  return run(process.execPath, ['dist/cli/main.js', ...args], options);
}

/** Runs a program of this machine, such as Prometheus, until the current test ends. */
export function background(program: string, args: string[], options?: RunOptions): Running {
  const running = launch(program, args, options);
  onTestFinished(() => running.stop());
  return running;
}
