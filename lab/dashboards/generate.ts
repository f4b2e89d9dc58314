/** `npm run generate`: rewrites the chart's dashboards. */
import { writeFileSync } from 'node:fs';
import { dashboardFiles } from './generated.ts';

for (const [path, text] of Object.entries(dashboardFiles())) writeFileSync(path, text);
