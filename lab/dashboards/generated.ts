/** The dashboards that the chart ships. It takes every file in its folder. */
import { churn } from './churn.ts';
import { gesto } from './gesto.ts';
import { buildDashboard } from './layout.ts';
import { multicast } from './multicast.ts';
import { overview } from './overview.ts';
import { semantic } from './semantic.ts';

export const FOLDER = 'charts/causeway/dashboards';

const BOARDS = [overview, churn, gesto, semantic, multicast];

/** Their contents, by path from the root of the repository. */
export function dashboardFiles(): Record<string, string> {
  return Object.fromEntries(
    BOARDS.map((board) => [
      `${FOLDER}/${board.name}.json`,
      `${JSON.stringify(buildDashboard(board), null, 2)}\n`,
    ]),
  );
}
