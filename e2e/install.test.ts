import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { CHECKOUT, launch, run, scratchDirectory, whenUp } from './kit/command.ts';
import { program, requires } from './kit/requires.ts';

/** From git, npm installs every development dependency and builds, before the install proper. */
const timeout = 600_000;

const APPLICATION = `
  import { Client } from 'causeway/client';
  const [writer, reader] = process.argv.slice(2).map((url) => new Client({ replicas: [url] }));
  await writer.bucket('demo').register('greeting').set('installed');
  reader.importToken(writer.exportToken());
  console.log(await reader.bucket('demo').register('greeting').get());
`;

/** Without what npm and git tell their own scripts and hooks about this checkout. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_local_prefix)|GIT_(DIR|INDEX|WORK))/.test(name),
  ),
);

async function installAndUse(source: string) {
  const cwd = scratchDirectory();
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  const quickly = ['--prefer-offline', '--no-audit', '--no-fund'];
  await run(['npm', 'install', ...quickly, source], { cwd, env });
  expect(existsSync(join(cwd, 'node_modules/causeway/dist/client/index.d.ts'))).toBe(true);

  const causeway = join(cwd, 'node_modules/.bin/causeway');
  const up = await whenUp(launch([causeway, 'up', '--port', '0'], { cwd, env }));
  expect(up.replicas).toHaveLength(5);
  writeFileSync(join(cwd, 'application.mjs'), APPLICATION);
  const urls = [up.replicas[0]!.url, up.replicas[4]!.url];
  expect(await run([process.execPath, 'application.mjs', ...urls], { cwd })).toBe('installed\n');
  process.kill(up.pid, 'SIGINT');
  expect((await up.ended).code).toBe(0);
}

describe('installed outside the checkout, causeway up and causeway/client work', () => {
  it('from npm pack', { timeout }, async () => {
    const directory = scratchDirectory();
    const pack = ['npm', 'pack', '--silent', '--pack-destination', directory];
    const tarball = (await run(pack, { cwd: CHECKOUT, env })).trim().split('\n').at(-1)!;
    await installAndUse(join(directory, tarball));
  });

  it.runIf(requires(program('git')))('from a git URL', { timeout }, async () => {
    // A repository of the files as they are now, committed or not.
    const cwd = scratchDirectory();
    await run(['git', 'init', '--quiet'], { cwd, env });
    // .gitignore misses a node_modules that is a link, and npm would write through it.
    const list = ['ls-files', '-z', '--others', '--exclude-standard', '--exclude=node_modules'];
    const git = ['git', `--git-dir=${join(cwd, '.git')}`, `--work-tree=${CHECKOUT}`];
    const files = await run([...git, ...list], { cwd: CHECKOUT, env });
    for (const file of files.split('\0').filter(Boolean)) {
      cpSync(join(CHECKOUT, file), join(cwd, file));
    }
    const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'];
    await run(['git', 'add', '.'], { cwd, env });
    const commit = ['commit', '--quiet', '--no-verify', '--message=Everything'];
    await run(['git', ...settings.flatMap((it) => ['-c', it]), ...commit], { cwd, env });
    await installAndUse(`git+${pathToFileURL(cwd).href}`);
  });
});
