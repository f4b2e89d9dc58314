import { chmod, cp, mkdtemp, readFile, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { helm, image, kubectl, testNamespace } from './harness/kit.ts';
import { TestGroup } from './operator/group.ts';
import { CHART, CRD, IMAGE_VALUES, installCrd } from './operator/install.ts';

const PLAIN_MANIFEST = 'charts/operator.yaml';

async function scratchDirectory() {
  const directory = await mkdtemp(join(tmpdir(), 'causeway-shipping-'));
  onTestFinished(() => rm(directory, { recursive: true }));
  return directory;
}

test('the chart is clean under helm lint, and refuses values that it does not know', async () => {
  expect(await helm(['lint', '--strict', CHART])).toContain('0 chart(s) failed');
  const misspelt = helm(['template', CHART, '--set', 'watchNamespace=a']);
  await expect(misspelt).rejects.toThrow('watchNamespace');
});

test('an upgrade updates the CRD, and an uninstall leaves the data', async () => {
  const namespace = await testNamespace('upgrade');
  const older = join(await scratchDirectory(), 'causeway');
  await cp(CHART, older, { recursive: true });
  const template = join(older, 'templates/crd.yaml');
  await writeFile(
    template,
    (await readFile(template, 'utf8')).replace('name: Protocol', 'name: Older'),
  );
  const flags = [...IMAGE_VALUES, `--set=watchNamespaces={${namespace.name}}`, '--wait'];
  const columns = () =>
    kubectl(['get', CRD, '-o', 'jsonpath={..additionalPrinterColumns[*].name}']);

  await namespace.helm(['install', 'causeway', older, ...flags, '--take-ownership']);
  expect(await columns()).toContain('Older');
  const group = await TestGroup.create(namespace, 'kept', { replicas: 1 });
  await group.ready();
  expect(await group.write('kept-default-0', 'kept')).toBe(200);
  const before = await group.podIds();

  await namespace.helm(['upgrade', 'causeway', CHART, ...flags]);
  expect(await columns()).toContain('Protocol');
  await namespace.helm(['uninstall', 'causeway', '--wait']);
  expect(await namespace.kubectl(['get', 'rg,deployments', '-o', 'name'])).toBe(
    'replicagroup.causeway.dev/kept',
  );
  expect(await group.podIds()).toEqual(before);
  await group.expectEverywhere(['kept']);
});

test('the plain manifest is what the chart renders (refresh it with --update)', async () => {
  const flags = ['--namespace=causeway-system', '--set=crds.install=false'];
  const rendered = await helm(['template', 'causeway', CHART, ...flags]);
  const header = [
    '# The operator without Helm: the chart, rendered with its default values. Do not edit.',
    '# Apply crds/replicagroup.yaml first; see docs/kubernetes.md.',
    'apiVersion: v1\nkind: Namespace\nmetadata:\n  name: causeway-system',
  ];
  await expect([...header, rendered, ''].join('\n')).toMatchFileSnapshot(resolve(PLAIN_MANIFEST));
});

test('the plain manifest installs an operator that works', async () => {
  const namespace = await testNamespace('plain');
  const input = (await readFile(PLAIN_MANIFEST, 'utf8'))
    .replaceAll(/causeway:\d[\d.]*/g, image)
    .replaceAll('causeway-system', namespace.name);
  await installCrd();
  onTestFinished(async () => {
    await kubectl(['delete', '-f', '-', '--ignore-not-found', '--wait=false'], { input });
  });
  await kubectl(['apply', '-f', '-'], { input });
  await (await TestGroup.create(namespace, 'plain', {})).ready();
});

test('the command works as a kubectl plugin', async () => {
  const directory = await scratchDirectory();
  const { bin } = JSON.parse(await readFile('package.json', 'utf8'));
  const program = resolve(bin['kubectl-causeway']);
  // As npm does when it installs the package.
  await chmod(program, 0o755);
  await symlink(program, join(directory, 'kubectl-causeway'));
  const env = { PATH: `${directory}:${process.env.PATH}` };
  const printed = await kubectl(['causeway', 'validate', '-f', 'crds/examples/minimal.yaml'], {
    env,
  });
  expect(printed).toContain('protocol: eco-sync-tree');
});
