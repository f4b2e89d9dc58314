/** A `nats-server` for a local group, on loopback and behind a password. */
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export interface LocalNats {
  /** With its password. */
  readonly url: string;
  stop(): Promise<void>;
}

const HOW_TO_GET =
  'a region has gesto, which needs nats-server 2.10 or newer on PATH. Get it from ' +
  'https://nats.io/download, with `brew install nats-server`, or with ' +
  '`go install github.com/nats-io/nats-server/v2@latest`. Or put the URL of a running NATS with ' +
  'JetStream in CAUSEWAY_NATS_URL';

const START_LIMIT_MS = 30_000;
const MAX_OUTPUT_CHARACTERS = 8192;
const NOT_FOUND = 127;
/** Ends the server when standard input closes, which covers even kill -9 of this process. */
const GUARD = `
  exec 3<&0
  nats-server --config "$1/nats.conf" --store_dir "$1" & server=$!
  { read -r _ <&3; kill -9 "$server"; } > /dev/null 2>&1 &
  wait "$server"; status=$?
  rm -rf "$1"; exit "$status"`;
const CONFIGURATION = `
  listen: "127.0.0.1:-1"
  jetstream { max_file_store: 16GB }
  authorization { user: causeway, password: $NATS_PASSWORD }
`;

/** `died` is called if it ends by itself later. Its data is of no use to a later run. */
export async function startNats(died: () => void): Promise<LocalNats> {
  const directory = mkdtempSync(join(tmpdir(), 'causeway-nats-'));
  writeFileSync(join(directory, 'nats.conf'), CONFIGURATION);
  const password = `p${randomBytes(24).toString('hex')}`;
  const child = spawn('/bin/sh', ['-c', GUARD, 'nats-guard', directory], {
    stdio: ['pipe', 'ignore', 'pipe'],
    detached: true,
    env: { ...process.env, NATS_PASSWORD: password },
  });
  let [output, expected] = ['', true];
  const ended = new Promise((resolve) => child.once('close', resolve).once('error', resolve));
  const listening = new Promise((resolve) => {
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      output = (output + text).slice(-MAX_OUTPUT_CHARACTERS);
      if (output.includes('Server is ready')) resolve(undefined);
    });
  });
  const stop = async (): Promise<void> => {
    expected = true;
    child.stdin.destroy();
    await ended;
    rmSync(directory, { recursive: true, force: true });
  };
  const deadline = setTimeout(() => child.stdin.destroy(), START_LIMIT_MS);
  await Promise.race([listening, ended]);
  clearTimeout(deadline);

  const address = /client connections on (\S+)/.exec(output)?.[1];
  const fault = faultOf(output, child.pid === undefined ? NOT_FOUND : child.exitCode);
  if (fault) throw await stop().then(() => new Error(fault));
  expected = false;
  void ended.then(() => expected || died());
  return { url: `nats://causeway:${password}@${address}`, stop };
}

function faultOf(output: string, exitCode: number | null): string | undefined {
  if (exitCode === NOT_FOUND) return HOW_TO_GET;
  const old = /Version: +((?:[01]\.\d+|2\.\d)\.\S+)/.exec(output)?.[1];
  if (old) return `nats-server ${old} is too old: ${HOW_TO_GET}`;
  if (output.includes('Server is ready')) return undefined;
  return `nats-server did not start: ${output.trim().split('\n').at(-1)}`;
}
