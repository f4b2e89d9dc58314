/** The visualiser of thesis §4.3, in the browser. */
import type { Recording } from '../recording.ts';
import { button, html } from './dom.ts';
import { panelOf } from './panel.ts';
import { Player } from './player.ts';
import { Reel, type Choices } from './scene.ts';
import { follow, unpack } from './source.ts';
import { Stage } from './stage.ts';

const packed = document.getElementById('recording')?.textContent ?? '';
const choices: Choices = {};
let reel: Reel | undefined;

const title = html('h1');
const subtitle = html('p');
const notice = html('p', { class: 'notice', role: 'status' });
const panel = html('aside');
const search = html('input', { type: 'search', placeholder: 'Find a replica' });
const stage = new Stage((selected) => choose({ selected }));
const player = new Player(packed === '', show);
const toggles = {
  regions: button('Regions', 'Replicas keep their places', () => choose({ view: 'regions' })),
  tree: button('Tree', 'A row for each hop from the root', () => choose({ view: 'tree' })),
  lazy: button('Lazy links', 'Show all lazy links', () => {
    choose({ showLazy: toggles.lazy.ariaPressed !== 'true' });
  }),
};

function choose(choice: Choices): void {
  Object.assign(choices, choice);
  show();
}

function show(): void {
  if (!reel) return;
  const scene = reel.sceneAt(player.atMs, choices);
  toggles.regions.ariaPressed = String(scene.view === 'regions');
  toggles.tree.ariaPressed = String(scene.view === 'tree');
  toggles.lazy.ariaPressed = String(scene.showLazy);
  stage.show(scene);
  panel.replaceChildren(...panelOf(scene));
}

function load(recording: Recording): void {
  document.title = `${recording.title} · Causeway`;
  title.textContent = recording.title;
  subtitle.textContent = recording.subtitle;
  player.load((reel = new Reel(recording)));
}

function find(text: string): string | undefined {
  const names = text === '' ? [] : (reel?.cast.map(({ name }) => name) ?? []);
  return names.find((name) => name.endsWith(text)) ?? names.find((name) => name.includes(text));
}

function onKey(event: KeyboardEvent): void {
  const { key, target, shiftKey } = event;
  if (target === search || target instanceof HTMLSelectElement || event.altKey) return;
  if (key === 'ArrowLeft' || key === 'ArrowRight')
    player.step(key === 'ArrowLeft' ? -1 : 1, shiftKey);
  else if (key === ' ' && !(target instanceof HTMLButtonElement)) player.toggle();
  else if (key === 'Escape') choose({ selected: undefined });
  else return;
  event.preventDefault();
}

addEventListener('keydown', onKey);
search.addEventListener('input', () => choose({ selected: find(search.value.trim()) }));
panel.addEventListener('pointerdown', ({ target }) => {
  const selected = (target as HTMLElement).dataset.name;
  if (selected !== undefined) choose({ selected });
});
document.body.append(
  html(
    'header',
    {},
    title,
    subtitle,
    search,
    html('div', { class: 'joined-buttons' }, toggles.regions, toggles.tree),
    toggles.lazy,
    html(
      'div',
      { class: 'joined-buttons' },
      button('−', 'Zoom out', () => stage.zoomBy(1 / 1.5)),
      button('+', 'Zoom in', () => stage.zoomBy(1.5)),
    ),
  ),
  html('main', {}, stage.element, notice),
  panel,
  player.element,
);

if (packed === '') await follow(load, (text) => (notice.textContent = text));
else load(await unpack(packed));
