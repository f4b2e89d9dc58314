import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium, type Browser, type Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { groupAt } from '../lab/groups/urls.ts';
import { runChaos } from '../lab/sim/chaos.ts';
import { visualiserPage } from '../lab/visualiser/document.ts';
import { replicasAt } from '../lab/visualiser/recording.ts';
import { serveVisualiser } from '../lab/visualiser/server.ts';
import { SimulationRecorder } from '../lab/visualiser/simulation.ts';
import { http } from './cluster/harness/http.ts';
import { CAUSEWAY, launch, run, scratchDirectory, whenUp } from './kit/command.ts';
import { eventually } from './kit/eventually.ts';
import { freePorts } from '../lab/local/free-ports.ts';
import { pathOf, program, requires } from './kit/requires.ts';

const view = (name, more = {}) => ({ name, region: 'r', state: 'ready', links: [], ...more });
const link = (to, more = {}) => ({
  to,
  branch: true,
  synchronising: false,
  lagOperations: 0,
  ...more,
});
const still = (changed, title = 'still') => ({
  title,
  subtitle: '',
  durationMs: 1,
  frames: [{ atMs: 0, changed }],
});

describe('the live server', () => {
  it('answers its own page and nobody else, on loopback', async () => {
    const visualiser = await serveVisualiser(groupAt([]), 0);
    onTestFinished(() => visualiser.close());
    const ask = async (headers) => (await http(`${visualiser.url}snapshot`, { headers })).status;
    expect(new URL(visualiser.url).hostname).toBe('127.0.0.1');
    expect(await ask({ 'sec-fetch-site': 'same-origin' })).toBe(200);
    expect(await ask({ host: 'rebound.example' })).toBe(403);
    expect(await ask({ origin: 'http://127.0.0.1:1' })).toBe(403);
    expect(await ask({ 'sec-fetch-site': 'same-site' })).toBe(403);
    const policy = (await http(visualiser.url)).headers['content-security-policy'];
    expect(policy).toMatch(/^default-src 'none'.*frame-ancestors 'none'$/);
    expect(policy).not.toContain('unsafe');
    const port = Number(new URL(visualiser.url).port);
    await expect(serveVisualiser(groupAt([]), port)).rejects.toThrow('it is in use');
  });
});

describe('causeway status', () => {
  it('names what is wrong with each URL, and exits with 1', async () => {
    const stranger = createServer((_, response) => response.end('{"hello": 1}'));
    onTestFinished(() => void stranger.close());
    const port = await freePorts(2);
    await once(stranger.listen(port, '127.0.0.1'), 'listening');
    const urls = [port, port + 1].map((each) => `http://127.0.0.1:${each}`);
    const { code, stdout } = await launch([...CAUSEWAY, 'status', ...urls]).ended;
    expect(stdout).toMatch(/not a replica's status\n.*ECONNREFUSED/);
    expect(code).toBe(1);
    await expect(run([...CAUSEWAY, 'status', 'localhost:1'])).rejects.toThrow('is not a URL');
  });
});

describe.runIf(requires(program('chromium')))('in Chromium', { timeout: 120_000 }, () => {
  let browser: Browser;
  beforeAll(async () => {
    const args = ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
    browser = await chromium.launch({ executablePath: pathOf('chromium'), args });
  });
  afterAll(() => browser?.close());

  /** The test fails if the page asks for anything foreign, breaks its policy or throws. */
  async function open(url: string): Promise<Page> {
    const viewport = { width: 1400, height: 860 };
    const page = await browser.newPage({ viewport, reducedMotion: 'reduce' });
    const faults: string[] = [];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (line) => /Policy|Trusted/.test(line.text()) && faults.push(line.text()));
    page.on('request', (asked) => asked.url().startsWith(url) || faults.push(asked.url()));
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    await page.waitForSelector('.replica');
    return page;
  }

  function replay(recording): Promise<Page> {
    const file = join(scratchDirectory(), 'replay.html');
    writeFileSync(file, visualiserPage(recording).html);
    return open(pathToFileURL(file).href);
  }

  const count = (page: Page, selector: string) => page.locator(`.stage ${selector}`).count();
  const press = (page: Page, name: string) =>
    page.getByRole('button', { name, exact: true }).click();

  it('follows causeway up through a failure, and can go back in time', async () => {
    const port = await freePorts(6);
    const flags = ['--data-dir', scratchDirectory(), '--port', String(port)];
    const up = await whenUp(launch([...CAUSEWAY, 'up', ...flags]));
    expect(up.output.stdout).toContain(`Watch the tree at http://127.0.0.1:${port}/`);
    const page = await open(`http://127.0.0.1:${port}/`);
    await eventually(async () => expect(await count(page, '.branch')).toBe(4));
    expect(await page.locator('.stage .region').allTextContents()).toEqual(['lisbon', 'tokyo']);
    const status = await run([...CAUSEWAY, 'status', ...up.replicas.map(({ url }) => url)]);
    expect(status).toContain('shop: 5 of 5 replicas ready');

    process.kill(up.replicas[1].pid, 'SIGKILL');
    await page.waitForSelector('.replica.down[data-name="shop-tokyo-0"]');
    await eventually(async () => expect(await count(page, '.branch')).toBe(3));
    await page.getByLabel('Time').press('Home');
    expect(await count(page, '.down')).toBe(0);
    await press(page, 'Live');
    expect(await count(page, '.down')).toBe(1);

    process.kill(up.pid, 'SIGINT');
    expect((await up.ended).code).toBe(0);
    await page.getByText('does not answer').waitFor();
  });

  it('replays a simulation, which recording does not alter', async () => {
    const file = join(scratchDirectory(), 'run.html');
    const sim = [
      ...CAUSEWAY,
      'sim',
      '--scenario=mass-failure',
      '--replicas=10',
      '--duration=20s',
      '--json',
    ];
    expect(await run([...sim, '--record', file])).toBe(await run(sim));
    const page = await open(pathToFileURL(file).href);
    const shape = () =>
      Promise.all(['.ready', '.down', '.branch', '.crown'].map((it) => count(page, it)));
    expect(await shape()).toEqual([7, 3, 6, 1]);
    await page.keyboard.press('Shift+ArrowLeft');
    expect(await count(page, '.broken')).toBeGreaterThan(0);
    await page.getByLabel('Time').fill('60000');
    expect(await shape()).toEqual([10, 0, 9, 1]);
    await press(page, 'Play');
    await eventually(async () => Number(await page.getByLabel('Time').inputValue()) > 60_000);
  });

  it('draws each kind of link, and the lazy ones of a chosen replica', async () => {
    const lazy = { branch: false };
    const page = await replay(
      still([
        view('a', { links: [link('b'), link('c'), link('d', lazy)] }),
        view('b', { links: [link('a'), link('c', { ...lazy, synchronising: true })] }),
        view('c', { links: [link('a', lazy), link('b', lazy)] }),
        view('d', { links: [link('a', { ...lazy, roundTripMs: 42 })] }),
      ]),
    );
    for (const kind of ['.branch', '.one-way', '.synchronising', '.lazy']) {
      expect(await count(page, kind), kind).toBe(1);
    }
    await press(page, 'Lazy links');
    expect(await count(page, '.lazy')).toBe(0);
    await page.locator('.replica[data-name="d"]').click();
    expect(await count(page, '.lazy')).toBe(1);
    expect(await page.getByLabel('Selected replica').textContent()).toContain('42 ms');
  });

  it("shows simulated cloudlets at their gateways, and their brokers' state", async () => {
    const recorder = new SimulationRecorder();
    runChaos(1, 'gesto', (world) => {
      recorder.watch(world);
      world.scheduler.after(500, () => (world.brokerOf('east').down = true));
      world.scheduler.after(1500, () => (world.brokerOf('east').down = false));
    });
    const recording = recorder.finish('edge', '');
    const cloudlets = replicasAt(recording.frames, Infinity).filter(({ cloudlet }) => cloudlet);
    const page = await replay(recording);
    expect(cloudlets.length).toBeGreaterThan(1);
    expect(await count(page, 'rect.body')).toBe(cloudlets.length);
    expect(await count(page, '.gateway')).toBeGreaterThan(0);
    await page.getByLabel('Time').fill('1400');
    expect(await count(page, '.no-broker')).toBeGreaterThan(0);
    expect(await page.getByLabel('Regions').textContent()).toContain('east, broker reached by 0');
  });

  it('keeps 200 replicas apart, labelled and in sight, in both views', async () => {
    const regionOf = (index) => ['east', 'north', 'south', 'west'][index % 4];
    const nameOf = (index) => `big-${regionOf(index)}-${index >> 2}`;
    const replicas = Array.from({ length: 200 }, (_, index) => {
      const peers = [(index - 1) >> 1, 2 * index + 1, 2 * index + 2].filter(
        (it) => it >= 0 && it < 200,
      );
      const links = peers.map((peer) => link(nameOf(peer)));
      return view(nameOf(index), { region: regionOf(index), root: nameOf(0), links });
    });
    const page = await replay(still(replicas));
    for (const name of ['Tree', 'Regions']) {
      await press(page, name);
      const boxes = await page.$$eval('.stage .body', (all) =>
        all.map((it) => it.getBoundingClientRect().toJSON()),
      );
      const stage = await page.locator('.stage').boundingBox();
      const outside = ({ x, y }) =>
        x < 0 || x > stage.width || y < stage.y || y > stage.y + stage.height;
      const overlaps = (a) =>
        boxes.some((b) => a !== b && Math.hypot(a.x - b.x, a.y - b.y) < a.width);
      expect(boxes).toHaveLength(200);
      expect(boxes.filter((box) => outside(box) || overlaps(box))).toEqual([]);
      expect(await count(page, '.replica text')).toBe(200);
    }
  });

  it('keeps names as text', async () => {
    const name = '</script><img src=x onerror=alert(1)>"\'';
    const page = await replay(still([view(name, { region: name, reason: name })], name));
    await press(page, 'Regions');
    await page.locator('.replica .body').click();
    expect(await page.locator('h1').textContent()).toBe(name);
    expect(await page.locator('.details h2').textContent()).toBe(name);
    expect(await page.locator('img').count()).toBe(0);
  });
});
