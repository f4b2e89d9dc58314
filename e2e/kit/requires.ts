/**
 * What a test needs of the machine, beyond Node:
 *
 *     describe.runIf(requires(root, program('nft', 'nftables')))('a partition', () => { ... });
 */
import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';

export interface Need {
  readonly met: boolean;
  /** Completes the sentence "this test needs ...". */
  readonly what: string;
}

export const root: Need = { met: process.getuid?.() === 0, what: 'root' };

/** `name` is looked up on PATH, unless it is an absolute path. */
export function program(name: string, debianPackage = name): Need {
  return { met: pathOf(name) !== undefined, what: `${name} (apt-get install ${debianPackage})` };
}

/** Whether the test can run. If not, says why; with CI=true it throws, so that no skip hides. */
export function requires(...needs: Need[]): boolean {
  const missing = unmet(needs);
  if (!missing) return true;
  if (process.env.CI === 'true') throw new Error(`CI skips nothing, and a test needs ${missing}`);
  // Vitest drops what a wholly skipped file sends to the console.
  process.stderr.write(`Skipping tests that need ${missing}\n`);
  return false;
}

/** The needs that are not met, as a list for a sentence. Empty when all are. */
export function unmet(needs: Need[]): string {
  return needs.flatMap((need) => (need.met ? [] : [need.what])).join(', ');
}

export function pathOf(name: string): string | undefined {
  const folders = name.startsWith('/') ? ['/'] : (process.env.PATH ?? '').split(delimiter);
  return folders.map((folder) => join(folder, name)).find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
