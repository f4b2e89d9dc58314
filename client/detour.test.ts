import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { Detour } from './detour.ts';
import { Client, RefusedError } from './index.ts';

const notHeld = (urls) => ({
  ...{ type: 'tag:causeway.dev,2026:problem/not-held', code: 'not-held', detail: 'elsewhere' },
  holders: urls.map((url) => ({ name: 'holder', url })),
});

/** Serves the value 1, unless it is given `holders` to name. */
async function replica() {
  const self = { url: '', holders: undefined, bearers: [], stop: () => server.close() };
  const server = createServer((request, response) => {
    self.bearers.push(request.headers.authorization);
    response.writeHead(self.holders ? 421 : 200, { 'causal-token': 'token' });
    response.end(JSON.stringify(self.holders ? notHeld(self.holders) : { value: 1 }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  self.url = `http://127.0.0.1:${server.address().port}`;
  return self;
}

function reader(replicas, options = {}) {
  const client = new Client({ replicas, bearerToken: 'secret', ...options });
  onTestFinished(() => client.close());
  return () => client.bucket('b').register('k').get();
}

it('moves past a holder that is down, and starts the next call at its own replica', async () => {
  const [near, down, far] = [await replica(), await replica(), await replica()];
  down.stop();
  near.holders = [down.url, far.url];
  const read = reader(near.url);
  expect([await read(), await read()]).toEqual([1, 1]);
  expect([near.bearers.length, far.bearers]).toEqual([2, ['Bearer secret', 'Bearer secret']]);
});

it('asks each of two replicas that name each other once', async () => {
  const [a, b] = [await replica(), await replica()];
  [a.holders, b.holders] = [[b.url], [a.url]];
  await expect(reader(a.url)()).rejects.toMatchObject({
    code: 'not-held',
    holders: [{ url: a.url }],
  });
  expect([a.bearers.length, b.bearers.length]).toEqual([1, 1]);
});

it('sends nothing to a holder that it does not trust, and falls back on its own list', async () => {
  const [near, named, listed] = [await replica(), await replica(), await replica()];
  near.holders = [named.url];
  expect(await reader([near.url, listed.url], { trustHolder: () => false })()).toBe(1);
  expect(named.bearers).toEqual([]);
});

it('never leaves TLS, and takes a bounded number of holders', () => {
  const base = new URL('https://near.test');
  const many = Array.from({ length: 20 }, (_, n) => `https://far${n}.test/`);
  const detour = new Detour([base], undefined);
  detour.learn(base, new RefusedError('', 421, notHeld(['http://plain.test', 'no URL', ...many])));
  expect(detour.route([base]).map(String)).toEqual(many.slice(0, 8));
});
