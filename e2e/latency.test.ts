import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { manifest } from '../crds/verdicts.testkit.ts';
import { putSettings } from '../lab/local/settings.ts';
import { CAUSEWAY, launch, scratchDirectory } from './kit/command.ts';
import { eventually } from './kit/eventually.ts';
import { call } from './kit/http.ts';
import { localGroup } from './kit/local-group.ts';

const SPEC = {
  replicas: 2,
  regions: [{ name: 'a' }, { name: 'b' }],
  latency: { links: [{ between: ['a', 'b'], delay: '100ms' }] },
  workload: { rate: 10, payloadBytes: 64 },
};

const linksOf = async ({ url }) => (await call(`${url}/v1/status`)).body.links;
const loadOf = async (writer, { url }) =>
  (await call(`${url}/v1/buckets/load/registers/${writer.name}`)).body.value;

async function expectRoundTrip(replica) {
  await eventually(async () => {
    const [{ roundTripMs }] = await linksOf(replica);
    expect(Math.abs(roundTripMs - 200)).toBeLessThan(20);
  });
}

it('local replicas follow their latency and workload through a restart, a cut and its healing', async () => {
  const group = localGroup('g', SPEC);
  await group.scaleTo(2);
  await expectRoundTrip(group.replicas[0]);
  await group.kill(1);
  await group.start(1);
  const [a, b] = group.replicas;
  await expectRoundTrip(b);
  await eventually(async () => expect(await loadOf(b, a)).toHaveLength(62));

  // One side alone makes the cut.
  const { links } = (await call(`${a.url}/v1/admin/settings`)).body;
  await putSettings(a.url, { links: links.map((link) => ({ ...link, cut: true })) });
  await eventually(async () => expect([await linksOf(a), await linksOf(b)]).toEqual([[], []]));
  await putSettings(b.url, { workload: null });
  expect(await loadOf(b, a)).not.toEqual(await loadOf(b, b));

  await putSettings(a.url, { links });
  await eventually(async () => expect(await loadOf(b, a)).toEqual(await loadOf(b, b)));
  await expectRoundTrip(b);
}, 120_000);

it('causeway up refuses the mode netem rather than run without it', async () => {
  const directory = scratchDirectory();
  const file = join(directory, 'group.json');
  writeFileSync(file, JSON.stringify(manifest({ replicas: 1, latency: { mode: 'netem' } })));
  const up = launch([...CAUSEWAY, 'up', '-f', file, '--data-dir', directory, '--port', '0']);
  expect(await up.ended).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('cannot use netem'),
  });
});
