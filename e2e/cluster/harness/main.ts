/** `npm run test:cluster`. See docs/testing.md. */
import { dirname } from 'node:path';
import { provideImageWith } from './borrowed.ts';
import { checkMachine, Cluster } from './cluster.ts';
import { provideImage } from './images.ts';
import { goPrograms, natsProgram, node24 } from './programs.ts';
import { attached, catchSignals, exclusively, interrupted, say } from './steps.ts';

const USAGE = `npm run test:cluster -- [MODE] [ARGUMENTS FOR VITEST]

  (no mode)        start a cluster, run the tests, remove the cluster
  --kept           run the tests on the kept cluster, and start it first if need be
  --start          start the kept cluster and load the image
  --exec COMMAND   run a command, such as kubectl, inside the kept cluster's network
  --stop           remove the kept cluster
  --programs       make Kubernetes, Helm, NATS and Node 24; print the folders of Helm and Node

With CAUSEWAY_CLUSTER=kind or k3d, the tests use the current context of KUBECONFIG instead.`;

const VITEST = ['node_modules/vitest/vitest.mjs', 'run', '--config=e2e/cluster/vitest.config.ts'];
const vitest = (args: string[]): string[] => [process.execPath, ...VITEST, ...args];

const kept = new Cluster('kept');

async function testOn(cluster: Cluster, args: string[]): Promise<number> {
  const image = await provideImage(cluster);
  say(`Testing ${image}`);
  const env = { ...(await cluster.environment()), CAUSEWAY_TEST_IMAGE: image };
  return attached(cluster.inside(vitest(args)), env);
}

async function testOnNewCluster(args: string[]): Promise<number> {
  checkMachine();
  await Cluster.sweep();
  const cluster = new Cluster(`run-${process.pid}`);
  try {
    await cluster.start();
    return await testOn(cluster, args);
  } finally {
    await cluster.stop();
  }
}

/** Runs take turns, because two operators in one cluster would undo each other's work. */
function inTurn(work: () => Promise<number>): Promise<number> {
  checkMachine();
  return exclusively(`${kept.directory}.lock`, work);
}

const MODES: Record<string, (args: string[]) => Promise<number>> = {
  '--kept': (args) =>
    inTurn(async () => {
      await (kept.isReady ? kept.reset() : kept.start());
      return testOn(kept, args);
    }),
  '--start': () =>
    inTurn(async () => {
      if (!kept.isReady) await kept.start();
      say(`The cluster holds ${await provideImage(kept)}. Its logs are in ${kept.directory}`);
      return 0;
    }),
  '--exec': async (command) => {
    if (command.length === 0) throw new Error('--exec needs a command');
    if (!kept.isReady) throw new Error('no cluster is kept: start one with --start');
    return attached(kept.inside(command), await kept.environment());
  },
  '--stop': () => inTurn(() => kept.stop().then(() => 0)),
  '--programs': async () => {
    await natsProgram();
    console.log(`${await goPrograms()}\n${dirname((await node24()).node)}`);
    return 0;
  },
  '--help': async () => {
    console.log(USAGE);
    return 0;
  },
};

async function main(args: string[]): Promise<number> {
  const [first = '', ...rest] = args;
  const mode = first.startsWith('--') ? MODES[first] : undefined;
  const tool = process.env.CAUSEWAY_CLUSTER;
  if (!tool) return mode ? mode(rest) : testOnNewCluster(args);
  if (mode) throw new Error(`${first} is for the harness's own cluster: unset CAUSEWAY_CLUSTER`);
  return attached(vitest(args), { CAUSEWAY_TEST_IMAGE: await provideImageWith(tool) });
}

catchSignals();
try {
  process.exitCode = await main(process.argv.slice(2));
} catch (error) {
  const cause: unknown = interrupted.aborted ? interrupted.reason : error;
  console.error(`test:cluster: ${cause instanceof Error ? cause.message : String(cause)}`);
  process.exitCode = interrupted.aborted ? 130 : 1;
}
