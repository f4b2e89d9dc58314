import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { dashboardFiles, FOLDER } from './generated.ts';

test("the chart's dashboards are fresh (npm run generate)", () => {
  const paths = readdirSync(FOLDER).map((file) => `${FOLDER}/${file}`);
  const shipped = Object.fromEntries(paths.map((path) => [path, readFileSync(path, 'utf8')]));
  expect(shipped).toEqual(dashboardFiles());
});

test.each(Object.entries(dashboardFiles()))('%s has no panel on top of another', (_, text) => {
  const cells = JSON.parse(text).panels.flatMap(({ gridPos: { x, y, w, h } }) =>
    Array.from({ length: w * h }, (_, at) => (y + Math.floor(at / w)) * 24 + x + (at % w)),
  );
  expect(new Set(cells).size).toBe(cells.length);
});
