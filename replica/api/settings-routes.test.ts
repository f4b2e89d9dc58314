import { describe, expect, it } from 'vitest';
import { problemOf, serve } from './api.testkit.ts';
import { settingsRoutes } from './settings-routes.ts';

const PATH = '/v1/admin/settings';
const links = [{ peer: 'b', address: '10.0.0.2:7000', delayMs: 40 }];

async function start(options = {}) {
  const told = [];
  const tell = (it) => told.push(it);
  const node = await serve({ routes: settingsRoutes({ workload: tell, links: tell }), ...options });
  return { node, told };
}

describe('live settings', () => {
  it('replace what is given, keep the rest, and can be read back', async () => {
    const { node, told } = await start();
    const workload = { rate: 5, payloadBytes: 1024 };
    await node.call('PUT', PATH, { links });
    await node.call('PUT', PATH, { workload: { rate: 5 } });
    expect((await node.call('GET', PATH)).json).toEqual({ workload, links });
    expect((await node.call('PUT', PATH, { workload: null })).json).toEqual({
      workload: null,
      links,
    });
    expect(told).toEqual([links, workload, null]);
  });

  it.each([
    [{ workload: { rate: -1 } }, 'workload.rate'],
    [{ workload: { payloadBytes: 1.5 } }, 'workload.payloadBytes'],
    [{ links: [{ delayMs: 1 }] }, 'links[0].peer'],
    [{ links: [{ peer: 'b', delayMs: '1ms' }] }, 'links[0].delayMs'],
    [{ links: [{ peer: 'b', bitsPerSecond: 0 }] }, 'links[0].bitsPerSecond'],
    [{ links: [{ peer: 'b', address: 'b' }] }, 'links[0].address'],
    [{ links: [{ peer: 'b', lossPercent: 1 }] }, 'links[0].lossPercent'],
  ])('refuse all of %j', async (bad, field) => {
    const { node, told } = await start();
    const answer = await node.call('PUT', PATH, { workload: {}, links, ...bad });
    expect([problemOf(answer), told]).toEqual([[400, 'invalid-field', field], []]);
  });

  it('need the admin token', async () => {
    const { node } = await start({ tokens: () => ({ write: 'w', admin: 'a' }) });
    const put = (token) => node.call('PUT', PATH, {}, { authorization: `Bearer ${token}` });
    expect([(await put('w')).status, (await put('a')).status]).toEqual([403, 200]);
  });
});
