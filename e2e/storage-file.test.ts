import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { expectBuffers, numbered, readAll, start } from '../replica/storage/contract.testkit.ts';
import { edit, flip, newDirectory, opener } from '../replica/storage/file/directory.testkit.ts';
import { segmentName } from '../replica/storage/file/segment.ts';
import { requires } from './kit/requires.ts';

const WRITER = join(import.meta.dirname, '../replica/storage/file/writer.testkit.ts');

/** Runs a program until it has printed `count` lines. `kill` gives all that it printed. */
async function runUntil(count: number, [program, ...args]: string[]) {
  const child = spawn(program!, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  const lines: string[] = [];
  const kill = async () => {
    child.kill('SIGKILL');
    await closed;
    return lines;
  };
  onTestFinished(async () => void (await kill()));
  await new Promise((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => lines.push(line) === count && resolve(0));
    void closed.then(() => reject(new Error(`${program} ended early`)));
  });
  return { pid: child.pid!, kill };
}

const writer = (directory: string) => [process.execPath, '--import', 'tsx', WRITER, directory];

describe('a directory whose process is killed', () => {
  it('is locked until then, free at once after, and has every acknowledged record', async () => {
    const directory = newDirectory();
    for (const appends of [1, 7, 20, 45, 110]) {
      const { kill } = await runUntil(appends, writer(directory));
      await expect(opener(directory)()).rejects.toThrow('is in use by another process');
      const acknowledged = Number((await kill()).at(-1));
      const {
        storage,
        damage,
        chunks,
        records,
        start: first,
        end,
      } = await start(opener(directory));
      await storage.close();
      expect(damage).toEqual([]);
      expect(end).toBeGreaterThanOrEqual(acknowledged);
      expect(first ?? end).toBeLessThanOrEqual(Number(chunks[0] ?? 0));
      expect(records.map(Number)).toEqual(records.map((_, i) => first! + i));
    }
  });

  it('is still locked, with a warning, where there is no flock program', async () => {
    const directory = newDirectory();
    vi.stubEnv('PATH', newDirectory());
    onTestFinished(() => void vi.unstubAllEnvs());
    const warn = vi.fn();
    await opener(directory, { warn })();
    await expect(opener(directory)()).rejects.toThrow('is in use by another process');
    expect(warn).toHaveBeenCalledTimes(process.platform === 'linux' ? 1 : 0);
  });
});

const namespaces = {
  met: spawnSync('unshare', ['--mount', '--net', '--pid', '--fork', 'flock', '-V']).status === 0,
  what: 'root with the right to make namespaces, and util-linux',
};

describe.runIf(requires(namespaces))('in namespaces of its own', () => {
  /** A mount in the namespace of a child, reached through /proc. It ends with the child. */
  async function smallDisk() {
    const mountPoint = newDirectory();
    const script = 'mount -t tmpfs -o size=256k tmpfs "$0" && echo mounted && read _';
    const { pid } = await runUntil(1, ['unshare', '--mount', 'sh', '-c', script, mountPoint]);
    const disk = `/proc/${pid}/root${mountPoint}`;
    const ballast = join(disk, 'ballast');
    return {
      directory: join(disk, 'data'),
      fill: () => expect(() => writeFileSync(ballast, Buffer.alloc(2 ** 20))).toThrow('ENOSPC'),
      free: () => rmSync(ballast),
    };
  }

  it('a process in another container is seen to hold the directory', async () => {
    const directory = newDirectory();
    const container = ['unshare', '--net', '--pid', '--fork', '--kill-child'];
    const { kill } = await runUntil(1, [...container, ...writer(directory)]);
    await expect(opener(directory)()).rejects.toThrow('is in use by another process');
    await kill();
    // The output can close a moment before the directory does, as the process is torn down.
    const { end } = await vi.waitFor(() => start(opener(directory)), { timeout: 10_000 });
    expect(end).toBeGreaterThan(0);
  });

  it('a full disk refuses writes, serves reads, and recovers', async () => {
    const { directory, fill, free } = await smallDisk();
    const records = numbered(0, 30, 1000);
    const { storage } = await start(opener(directory));
    await storage.append(0, records.slice(0, 10));
    fill();
    await expect(storage.append(10, records.slice(10, 20))).rejects.toThrow('ENOSPC');
    await expect(storage.append(10, records.slice(10, 25))).rejects.toThrow('ENOSPC');
    await expect(storage.saveSnapshot(10, records)).rejects.toThrow('ENOSPC');
    expect(readdirSync(directory).sort()).toEqual([segmentName(0), 'manifest']);
    expectBuffers(await readAll(storage, 0, 10), records.slice(0, 10));
    free();
    await storage.append(10, records.slice(10));
    await storage.close();
    const found = await start(opener(directory));
    expect(found.damage).toEqual([]);
    expectBuffers(found.records, records);
  });

  it('a replica starts on a full disk, even with damage to set aside', async () => {
    const { directory, fill, free } = await smallDisk();
    const first = await start(opener(directory));
    for (let end = 0; end < 3; end++) await first.storage.append(end, numbered(end, end + 1));
    await first.storage.close();
    edit(join(directory, segmentName(0)), flip(-2));
    fill();

    const warn = vi.fn();
    const { storage, records, damage } = await start(opener(directory, { warn }));
    expect([records, damage.length]).toEqual([numbered(0, 2), 1]);
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('ENOSPC'));
    await expect(storage.append(2, numbered(2, 3))).rejects.toThrow('ENOSPC');
    expect(await storage.read(0, 1000)).toEqual(numbered(0, 2));
    free();
    await storage.append(2, numbered(2, 4));
    await storage.close();
    expect(await start(opener(directory))).toMatchObject({ damage: [], records: numbered(0, 4) });
    expect(readdirSync(join(directory, 'damaged'))).toHaveLength(1);
  });
});
