// What an extension can show. The dashboard's page uses these types too, so this file imports nothing.

/** A table that an extension adds to the dashboard. */
export interface Panel {
  title: string;
  heads: string[];
  rows: (string | number)[][];
}

export interface DashboardSection {
  panels: Panel[];
  warnings: string[];
}

/** A Prometheus metric, named without `dcrawl_`. A name that ends in `_total` is a counter, and any other a gauge. */
export interface Metric {
  name: string;
  help: string;
  /** One value, or one for each set of labels. */
  values: number | [Record<string, string>, number][];
}
