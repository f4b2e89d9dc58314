import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Client } from '../client/index.ts';
import { http } from './cluster/harness/http.ts';
import { CAUSEWAY, CHECKOUT, isRunning, launch, run } from './kit/command.ts';
import { scratchDirectory, whenUp } from './kit/command.ts';
import { certificates, place } from './kit/credentials.ts';
import { eventually } from './kit/eventually.ts';
import { call } from './kit/http.ts';
import { converge, TestGroup } from './kit/replicas.ts';

vi.setConfig({ testTimeout: 120_000 });

const EXAMPLE = join(CHECKOUT, 'crds/examples/multicast.yaml');
const PROTOCOL = { protocol: 'causal-multicast' };
const QUICKLY = { intervalMs: 100 };

async function up(directory = scratchDirectory()) {
  const flags = ['-f', EXAMPLE, '--port=0', '--data-dir', directory];
  const running = await whenUp(launch([...CAUSEWAY, 'up', ...flags]));
  // After a kill, its replicas would still be writing when their directories are removed.
  onTestFinished(async () => {
    if (isRunning(running.pid)) process.kill(running.pid, 'SIGTERM');
    await running.ended;
  });
  const [core, madrid, porto, faro] = running.replicas;
  return { running, directory, core, madrid, porto, faro };
}

const register = ({ url }, path) => `${url}/v1/buckets/${path.replace('/', '/registers/')}`;
const statusOf = async ({ url }) => (await call(`${url}/v1/status`)).body;

async function put(replica, path, value, token) {
  const answer = await call(register(replica, path), { method: 'PUT', body: { value }, token });
  expect(answer.status, answer.text).toBe(200);
  return answer.token;
}

const shows = (replica, path, value) =>
  eventually(
    async () => expect((await call(register(replica, path))).body).toEqual({ value }),
    QUICKLY,
  );

function bytesOf(directory) {
  const files = readdirSync(directory, { withFileTypes: true }).filter((it) => it.isFile());
  return files.map(({ name }) => readFileSync(join(directory, name), 'latin1')).join();
}

test('each replica holds its buckets, keeps no other, and says where those are', async () => {
  const { directory, core, madrid, porto, faro } = await up();
  const cart = await put(faro, 'carts/ana', 'three-ripe-figs');
  const stock = await put(madrid, 'stock/figs', 'seven-left', cart);
  const read = await call(register(porto, 'carts/ana'), { token: stock });
  expect(read.body).toEqual({ value: 'three-ripe-figs' });
  await shows(core, 'stock/figs', 'seven-left');

  expect(await statusOf(madrid)).toMatchObject({
    buckets: ['stock'],
    multicast: { upstream: core.name, rooted: true, forwards: ['carts', 'stock'] },
  });
  expect(bytesOf(join(directory, porto.name))).toContain('three-ripe-figs');
  expect(bytesOf(join(directory, madrid.name))).toContain('seven-left');
  expect(bytesOf(join(directory, madrid.name))).not.toMatch(/three-ripe-figs|carts/);

  for (const path of ['buckets/carts/registers/ana', 'buckets/carts/sets', 'watch?bucket=carts']) {
    const { status, body } = await call(`${madrid.url}/v1/${path}`);
    expect([status, body.holders.map(({ url }) => url).sort()]).toEqual([
      421,
      [core.url, porto.url, faro.url].sort(),
    ]);
  }
  expect((await call(`${faro.url}/v1/buckets/carts/registers`)).body.keys).toEqual(['ana']);
  const client = new Client({ replicas: [faro.url] });
  onTestFinished(() => client.close());
  await client.bucket('ledger').counter('sales').increment(2);
  expect(await client.bucket('stock').register('figs').get()).toBe('seven-left');

  const salvage = ({ url }) => call(`${url}/v1/admin/salvage`, { method: 'POST' });
  expect(await salvage(faro)).toMatchObject({
    status: 421,
    body: { holders: [{ url: core.url }] },
  });
  const urls = [faro, porto, madrid, core].map(({ url }) => url);
  expect(await run([...CAUSEWAY, 'status', ...urls])).toMatch(/└─ chain-madrid-0 .*holds stock\)/);
  const file = join(scratchDirectory(), 'backup');
  expect(await run([...CAUSEWAY, 'backup', ...urls, '-o', file])).toContain(core.name);

  const fresh = await up();
  await run([...CAUSEWAY, 'restore', fresh.faro.url, fresh.core.url, '-f', file]);
  await shows(fresh.faro, 'carts/ana', 'three-ripe-figs');
});

test('a watch goes on from a partial replica to another that holds its bucket', async () => {
  const { core, madrid, porto, faro } = await up();
  const watch = async ({ url }, after, count) => {
    const client = new Client({ replicas: [url] });
    onTestFinished(() => client.close());
    const events = [];
    for await (const event of client.watch({ bucket: 'carts', after })) {
      if (events.push(event) === count) return events;
    }
  };
  let [{ id }] = await watch(core, undefined, 1);
  for (const replica of [faro, porto, core]) {
    await put(core, 'carts/k', replica.name, await put(madrid, 'stock/k', 1));
    const [, change] = await watch(replica, id, 2);
    expect(change).toMatchObject({ kind: 'change', writes: [{ value: replica.name }] });
    id = change.id;
  }
});

test('leaves outlive kill -9 of the middle and of the root, which then catch up', async () => {
  const first = await up();
  const { core, madrid, porto, faro } = first;
  const body = { buckets: ['carts', 'news'] };
  await put(core, 'news/old', 'from before');
  expect((await call(`${faro.url}/v1/admin/buckets`, { method: 'PUT', body })).status).toBe(200);
  await shows(faro, 'news/old', 'from before');
  await eventually(async () => (await statusOf(faro)).multicast.upstream === madrid.name, QUICKLY);

  process.kill(madrid.pid, 'SIGKILL');
  await put(porto, 'carts/k', 'around the middle');
  await shows(faro, 'carts/k', 'around the middle');
  expect((await statusOf(faro)).multicast).toMatchObject({ upstream: core.name, bypassed: 1 });
  expect((await call(`${faro.url}/metrics`)).text).toContain('bypassed_ancestors{holds="some"} 1');

  process.kill(core.pid, 'SIGKILL');
  await put(porto, 'stock/k', 'alone', await put(porto, 'carts/k', 'between siblings'));
  await shows(faro, 'carts/k', 'between siblings');
  const status = await launch([...CAUSEWAY, 'status', porto.url]).ended;
  expect(status).toMatchObject({ code: 1, stdout: expect.stringContaining('cut off from') });

  for (const { pid } of [porto, faro]) process.kill(pid, 'SIGKILL');
  await first.running.ended;
  const second = await up(first.directory);
  await shows(second.core, 'carts/k', 'between siblings');
  await shows(second.madrid, 'stock/k', 'alone');
  await eventually(async () => expect((await statusOf(second.faro)).buckets).toEqual(['carts']));
});

test('with TLS and tokens, a replica learns its ancestors, and is given its buckets live', async () => {
  const tls = await certificates();
  const tokens = place(scratchDirectory(), { write: 'write-token', admin: 'admin-token' });
  const files = place(scratchDirectory(), tls);
  const security = { 'tokens-dir': tokens, 'peer-tls-dir': files, 'client-tls-dir': files };
  const group = new TestGroup({ flags: { ...PROTOCOL, ...security, group: 'g' } });
  const root = await group.add('root');
  const middle = await group.add('middle', { flags: { parent: root.peerAddress, bucket: 'a' } });
  const leaf = await group.add('leaf', { flags: { parent: middle.peerAddress, bucket: 'a' } });
  const ask = (
    { httpPort },
    method,
    path,
    body,
    role = path.startsWith('admin') ? 'admin' : 'write',
  ) =>
    http(`https://localhost:${httpPort}/v1/${path}`, {
      ...{ method, body, headers: { authorization: `Bearer ${role}-token` } },
      tls: { ca: tls['ca.crt'], servername: 'localhost' },
    });
  const [KEY, value] = ['buckets/b/registers/k', 'sealed'];
  const reaches = (replica, body) =>
    eventually(async () => expect((await ask(replica, 'GET', KEY)).body).toEqual(body), QUICKLY);
  await Promise.all([leaf, middle, root].map((replica) => replica.start()));
  await ask(root, 'PUT', KEY, { value });
  await ask(leaf, 'PUT', 'admin/buckets', { buckets: ['b'] });
  await reaches(leaf, { value });
  expect((await ask(middle, 'GET', KEY)).body.holders.at(-1).url).toMatch(/^https:/);
  expect((await ask(root, 'POST', 'admin/salvage', undefined, 'write')).status).toBe(403);

  await Promise.all([middle.kill(), root.kill()]);
  await ask(leaf, 'PUT', KEY, { value: 'meanwhile' });
  await root.start();
  await reaches(root, { value: 'meanwhile' });
  await middle.start();
  await eventually(async () => {
    const { multicast } = (await ask(leaf, 'GET', 'status')).body;
    expect(multicast).toMatchObject({ upstream: 'middle', bypassed: 0, rooted: true });
  }, QUICKLY);
});

test('writes that a lost root has stranded are salvaged', async () => {
  const group = new TestGroup({ flags: PROTOCOL });
  const root = await group.add('root');
  const leaf = await group.add('leaf', { flags: { parent: root.peerAddress, bucket: 'test' } });
  await Promise.all([root.start(), leaf.start()]);
  await root.put('first', 1);
  await converge([leaf], { 'registers/first': 1 });
  await root.kill();
  await leaf.put('second', 2);
  const heir = await group.add('root', {
    flags: { 'peer-port': root.peerPort, 'data-dir': scratchDirectory() },
  });
  await heir.start();
  await eventually(async () => (await leaf.metric('causeway_multicast_stranded')) === 1, QUICKLY);
  expect(await heir.read('registers/second')).toBeUndefined();

  const { body } = await heir.call('/v1/admin/salvage', { method: 'POST' });
  expect(body).toEqual({ merged: ['leaf'] });
  await heir.put('third', 3);
  await converge([heir, leaf], {
    'registers/first': 1,
    'registers/second': 2,
    'registers/third': 3,
  });
  expect((await leaf.status()).multicast.stranded).toBe(false);
});

test('an experiment says why it cannot judge partial replicas', async () => {
  const command = [...CAUSEWAY, 'experiment', '-f', EXAMPLE, '--out', scratchDirectory()];
  await expect(run(command)).rejects.toThrow('has regions with buckets');
});

test.each([
  [['--parent=a:1', '--protocol=sync-tree'], 'need --protocol causal-multicast'],
  [['--join=a:1'], 'takes --parent'],
  [['--partial'], 'the root holds every bucket'],
  [['--fan-out=2'], 'need each other'],
])('refuses causeway replica %s', async (flags, complaint) => {
  const usual = ['--name=a', '--http-port=0', '--peer-port=0', '--protocol=causal-multicast'];
  const command = [...CAUSEWAY, 'replica', ...usual, '--data-dir', scratchDirectory(), ...flags];
  expect(await launch(command).ended).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(complaint),
  });
});
