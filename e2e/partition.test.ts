import { describe, expect, it } from 'vitest';
import { eventually } from './kit/eventually.ts';
import { converge, startTogether, TestGroup } from './kit/replicas.ts';
import { requires } from './kit/requires.ts';
import { SITE_NEEDS, twoSites, type Site } from './kit/sites.ts';

describe.runIf(requires(...SITE_NEEDS))('a partition between network namespaces', () => {
  it('heals after the logs are gone, with no write lost and no deleted key back', async () => {
    const { west, east, cut, heal } = await twoSites();
    const group = new TestGroup({ flags: { 'log-ttl': '1s', host: '0.0.0.0' } });
    const at = async (site: Site, name: string) => {
      const { wrapper, address } = site;
      const replica = await group.add(name, { wrapper, flags: { advertise: address } });
      replica.socketPath = await site.expose(replica.httpPort);
      return replica;
    };
    const all = await Promise.all([at(west, 'w1'), at(west, 'w2'), at(east, 'e1'), at(east, 'e2')]);
    const [w1, w2, e1, e2] = all;
    await startTogether(all);
    for (const key of ['kept', 'deleted-west', 'deleted-east']) await w1.put(key, 'before');
    await w1.write('POST', 'sets/cart', { add: ['milk', 'tea', 'jam'] });
    await converge(all, { 'sets/cart': ['jam', 'milk', 'tea'] });

    await cut();
    await w1.write('DELETE', 'registers/deleted-west');
    await e1.write('DELETE', 'registers/deleted-east');
    await w2.write('POST', 'sets/cart', { remove: ['milk', 'tea'] });
    await e2.write('POST', 'sets/cart', { add: ['tea'], remove: ['jam'] });
    for (const replica of all) await replica.write('POST', 'counters/visits', { increment: 1 });
    await Promise.all([w1.linkedTo(w2), e1.linkedTo(e2)]);
    await converge([w1, w2], { 'counters/visits': 2, 'registers/deleted-east': 'before' });
    await converge([e1, e2], { 'counters/visits': 2, 'registers/deleted-west': 'before' });
    for (const replica of all) {
      const { end } = (await replica.status()).log;
      await eventually(async () => (await replica.status()).log.first >= end);
      expect(await replica.isReady()).toBe(true);
    }

    await heal();
    await converge(all, {
      'counters/visits': 4,
      'sets/cart': ['tea'],
      'registers/kept': 'before',
      'registers/deleted-west': undefined,
      'registers/deleted-east': undefined,
    });
    await e2.put('after', 'healed');
    await converge(all, { 'registers/after': 'healed' });
  });
});
