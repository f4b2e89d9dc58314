/** The cgroup of a cluster's pods: the one part of a cluster that no namespace contains. */
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmdirSync,
  writeFileSync,
} from 'node:fs';
import { basename, join } from 'node:path';

const ROOT = '/sys/fs/cgroup';
const CONTROLLERS = join(ROOT, 'cgroup.controllers');

export function cgroupOf(clusterDirectory: string): string {
  return `/causeway-${basename(clusterDirectory)}`;
}

/** Version 2 has one hierarchy, and version 1 has one for each controller. */
function hierarchies(): string[] {
  if (existsSync(CONTROLLERS)) return [ROOT];
  const folders = readdirSync(ROOT, { withFileTypes: true }).filter((one) => one.isDirectory());
  return folders.map((folder) => join(ROOT, folder.name));
}

export function createCgroup(cgroup: string): void {
  for (const hierarchy of hierarchies()) {
    mkdirSync(join(hierarchy, cgroup), { recursive: true });
    if (hierarchy === ROOT) {
      // The kubelet needs the controllers, and a child has only those handed down to it.
      const all = readFileSync(CONTROLLERS, 'utf8').replace(/\S+/g, '+$&');
      writeFileSync(join(ROOT, 'cgroup.subtree_control'), all);
    } else if (existsSync(join(hierarchy, 'cpuset.cpus'))) {
      // A new cpuset has no processor and no memory, so nothing could join it.
      for (const file of ['cpuset.cpus', 'cpuset.mems']) {
        writeFileSync(join(hierarchy, cgroup, file), readFileSync(join(hierarchy, file)));
      }
    }
  }
}

/** Throws while a process is still inside. */
export function removeCgroup(cgroup: string): void {
  for (const hierarchy of hierarchies()) removeTree(join(hierarchy, cgroup));
}

function removeTree(path: string): void {
  if (!existsSync(path)) return;
  for (const entry of readdirSync(path, { withFileTypes: true })) {
    if (entry.isDirectory()) removeTree(join(path, entry.name));
  }
  rmdirSync(path);
}
