/** Builds the real Dockerfile with no network, and hands the image to the cluster's containerd. */
import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_BROKER_IMAGE } from '../../../crds/gesto.ts';
import type { Cluster } from './cluster.ts';
import { CHECKOUT } from './run.ts';
import { PAUSE_IMAGE } from './settings.ts';
import { layOutBase, layOutNats, layOutPause } from './stand-ins.ts';
import { say, step } from './steps.ts';

const BASE_IMAGE = 'localhost/node:stand-in';
const NATS_IMAGE = `docker.io/library/${DEFAULT_BROKER_IMAGE}`;
const PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

/** An image's id is a hash of its contents, so a tag made of it is never stale. */
export function imageNameFor(id: string): string {
  return `localhost/causeway:${id.replace('sha256:', '').slice(0, 12)}`;
}

/** Gives the name under which the cluster now holds the checkout's image. */
export async function provideImage(cluster: Cluster): Promise<string> {
  const builder = new Builder(join(cluster.directory, 'images'));
  const present = (await cluster.step('ctr', 'images', 'list', '--quiet')).split('\n');
  const load = async (id: string, name: string): Promise<void> => {
    const archive = await builder.save(id, name);
    await cluster.step('ctr', 'images', 'import', '--local', archive);
    rmSync(archive);
  };
  if (!present.includes(PAUSE_IMAGE)) {
    say('Making the stand-in base image');
    await builder.fromScratch(BASE_IMAGE, layOutBase, `ENV PATH=${PATH}`);
    const sleep = 'USER 65535:65535\nENTRYPOINT ["/busybox", "sleep", "inf"]';
    await load(await builder.fromScratch(PAUSE_IMAGE, layOutPause, sleep), PAUSE_IMAGE);
  }
  if (!present.includes(NATS_IMAGE)) {
    const entry = 'ENTRYPOINT ["/nats-server"]';
    await load(await builder.fromScratch(NATS_IMAGE, layOutNats, entry), NATS_IMAGE);
  }
  say('Building the image');
  const id = await builder.fromCheckout();
  const name = imageNameFor(id);
  if (!present.includes(name)) await load(id, name);
  return name;
}

/** Buildah, with its layers in a folder of their own, so that it shares nothing with the user's. */
class Builder {
  constructor(private readonly folder: string) {
    mkdirSync(folder, { recursive: true });
  }

  async fromScratch(
    name: string,
    layOut: (root: string) => Promise<void>,
    instructions: string,
  ): Promise<string> {
    const context = this.emptyFolder('context');
    await layOut(join(context, 'root'));
    writeFileSync(join(context, 'Dockerfile'), `FROM scratch\nCOPY root /\n${instructions}\n`);
    return this.build('--tag', name, context);
  }

  /** `npm ci` is served from this machine's npm cache, which the build sees but cannot change. */
  async fromCheckout(): Promise<string> {
    const setting = (name: string): Promise<string> => step('npm', ['config', 'get', name]);
    const [cache, registry] = await Promise.all([setting('cache'), setting('registry')]);
    const npmrc = join(this.folder, 'npmrc');
    writeFileSync(npmrc, `offline=true\nupdate-notifier=false\nregistry=${registry}\n`);
    const build = (): Promise<string> =>
      this.build(
        ...['--layers', `--build-arg=BASE_IMAGE=${BASE_IMAGE}`],
        ...[`--volume=${cache}:/root/.npm:O`, `--volume=${npmrc}:/root/.npmrc:ro`, CHECKOUT],
      );
    try {
      if (existsSync(cache)) return await build();
    } catch (error) {
      if (!String(error).includes('ENOTCACHED')) throw error;
    }
    await this.fillNpmCache();
    return build();
  }

  async save(id: string, name: string): Promise<string> {
    const archive = join(this.emptyFolder('archive'), 'image.tar');
    await this.buildah('push', '--quiet', id, `docker-archive:${archive}:${name}`);
    return archive;
  }

  private async fillNpmCache(): Promise<void> {
    say("Fetching the packages that npm's cache lacks");
    const cwd = this.emptyFolder('context');
    for (const file of ['package.json', 'package-lock.json']) {
      copyFileSync(join(CHECKOUT, file), join(cwd, file));
    }
    await step('npm', ['ci', '--prefix', cwd, '--include=dev', '--ignore-scripts'], { cwd });
  }

  private async build(...args: string[]): Promise<string> {
    const idFile = join(this.folder, 'id');
    await this.buildah('build', '--pull-never', '--isolation=chroot', '--iidfile', idFile, ...args);
    return readFileSync(idFile, 'utf8').replace('sha256:', '');
  }

  /** In namespaces, so that it has no network, and leaves no mount or process when it is killed. */
  private buildah(...args: string[]): Promise<string> {
    const namespaces = ['--net', '--mount', '--pid', '--fork', '--mount-proc', '--kill-child'];
    const storage = ['--root', join(this.folder, 'layers'), '--runroot', join(this.folder, 'run')];
    const command = ['buildah', ...storage, '--storage-driver=overlay', ...args];
    return step('unshare', [...namespaces, ...command], {
      env: { TMPDIR: this.emptyFolder('tmp') },
    });
  }

  private emptyFolder(name: string): string {
    const path = join(this.folder, name);
    rmSync(path, { recursive: true, force: true });
    mkdirSync(path);
    return path;
  }
}
