/** Turns a plain description of rows and panels into a Grafana dashboard. */
import * as common from '@grafana/grafana-foundation-sdk/common';
import * as grafana from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as StatBuilder } from '@grafana/grafana-foundation-sdk/stat';
import { PanelBuilder as GraphBuilder } from '@grafana/grafana-foundation-sdk/timeseries';
import { IN_GROUP, IN_NAMESPACE } from './queries.ts';

export interface Panel {
  readonly title: string;
  readonly description: string;
  readonly unit: 'short' | 's' | 'ops' | 'reqps' | 'bytes' | 'Bps' | 'percentunit';
  /** PromQL by legend. */
  readonly queries: Readonly<Record<string, string>>;
}

/** Its panels share the width: up to six numbers, or three graphs. */
export interface Row {
  readonly title: string;
  readonly show: 'numbers' | 'graphs';
  readonly panels: readonly Panel[];
}

export interface Board {
  /** Names the file and the dashboard's address, so it never changes. */
  readonly name: string;
  readonly title: string;
  readonly rows: readonly Row[];
}

const TAG = 'causeway';
const GRID_COLUMNS = 24;
const DATASOURCE = { type: 'prometheus', uid: '${datasource}' };

export function buildDashboard({ name, title, rows }: Board): grafana.Dashboard {
  const siblings = new grafana.DashboardLinkBuilder('Causeway')
    .type(grafana.DashboardLinkType.Dashboards)
    .tags([TAG])
    .includeVars(true)
    .keepTime(true);
  const dashboard = new grafana.DashboardBuilder(`Causeway / ${title}`)
    .uid(`causeway-${name}`)
    .tags([TAG])
    .time({ from: 'now-15m', to: 'now' })
    .refresh('10s')
    .tooltip(grafana.DashboardCursorSync.Crosshair)
    .link(siblings)
    .withVariable(
      new grafana.DatasourceVariableBuilder('datasource').label('Data source').type('prometheus'),
    )
    .withVariable(orAll(variable('namespace', 'Namespace', '')))
    .withVariable(variable('group', 'Group', `{${IN_NAMESPACE}}`))
    .withVariable(orAll(variable('region', 'Region', `{${IN_GROUP}}`)));
  let id = 0;
  for (const { title, show, panels } of rows) {
    dashboard.withRow(new grafana.RowBuilder(title).id(++id));
    for (const panel of panels) {
      const span = Math.floor(GRID_COLUMNS / panels.length);
      dashboard.withPanel(panelOf(panel, show).id(++id).span(span));
    }
  }
  return dashboard.build();
}

function variable(name: string, label: string, filter: string): grafana.QueryVariableBuilder {
  return new grafana.QueryVariableBuilder(name)
    .label(label)
    .datasource(DATASOURCE)
    .query(`label_values(causeway_replica_info${filter}, ${name})`)
    .refresh(grafana.VariableRefresh.OnTimeRangeChanged)
    .sort(grafana.VariableSort.AlphabeticalAsc);
}

/** "All" also matches a label that is absent, as `namespace` is for local processes. */
function orAll(builder: grafana.QueryVariableBuilder): grafana.QueryVariableBuilder {
  return builder
    .multi(true)
    .includeAll(true)
    .allValue('.*')
    .current({ text: 'All', value: '$__all' });
}

function panelOf(panel: Panel, show: Row['show']): StatBuilder | GraphBuilder {
  const targets = Object.entries(panel.queries).map(([legend, expression], index) =>
    new DataqueryBuilder()
      .refId(String.fromCharCode(65 + index))
      .expr(expression)
      .legendFormat(legend)
      .range(),
  );
  return (show === 'numbers' ? number() : graph())
    .title(panel.title)
    .description(panel.description)
    .unit(panel.unit)
    .min(0)
    .datasource(DATASOURCE)
    .targets(targets);
}

function number(): StatBuilder {
  return new StatBuilder()
    .height(4)
    .colorMode(common.BigValueColorMode.None)
    .reduceOptions(new common.ReduceDataOptionsBuilder().calcs(['last']));
}

function graph(): GraphBuilder {
  const legend = new common.VizLegendOptionsBuilder()
    .showLegend(true)
    .displayMode(common.LegendDisplayMode.List)
    .placement(common.LegendPlacement.Bottom);
  const tooltip = new common.VizTooltipOptionsBuilder()
    .mode(common.TooltipDisplayMode.Multi)
    .sort(common.SortOrder.Descending);
  return new GraphBuilder().height(8).fillOpacity(8).legend(legend).tooltip(tooltip);
}
