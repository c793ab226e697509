// The sortable table of one region's statistics for one property.

const asCount = (value) => formatted(value, {});
const asPercent = (value) => fixed(value, 2);
const asRatio = (value) => (value < -99 ? "< -99" : fixed(value, 3));

function statisticsColumns(property) {
  return [
    ["rank", "Rank", "By AAE. Blank where too few of the points were scored", asCount],
    ["label", "Correlation", "† marks an unverified one", String],
    ["n", "n", "Points scored", asCount],
    ["n_failed", "Failed", "Points that had the inputs but gave no physical result", asCount],
    ["aae_pct", "AAE %", "Average absolute error", asPercent],
    ["ae_pct", "Bias %", "Average error; positive means too high", asPercent],
    ["sd_pct", "SD %", "Standard deviation of the error", asPercent],
    ["max_abs_pct", "Max %", "Largest absolute error", asPercent],
    ["rmse", `RMSE ${property.unit}`, "Root mean square residual", (value) => significant(value)],
    ["r2", "R²", "1 - SSR/SST, which can be negative", asRatio],
    ["pearson_r", "r", "Pearson's r", asRatio],
  ];
}

// Blanks go last whichever way a column is sorted.
function sortedBy(rows, { column, descending }) {
  const known = rows.filter((row) => row[column] != null);
  known.sort(
    (a, b) => (column === "label" ? a.label.localeCompare(b.label) : a[column] - b[column]) * (descending ? -1 : 1),
  );
  return [...known, ...rows.filter((row) => row[column] == null)];
}

function drawStatistics(statistics, property, { scope, model, order }, change) {
  const columns = statisticsColumns(property);
  const rows = statistics
    .filter((row) => row.scope === scope && row.n + row.n_failed > 0)
    .map((row) => ({ ...row, label: property.models[row.correlation].label }));
  const heads = columns.map(([column, heading, title]) => {
    const isSorted = column === order.column;
    const onclick = () => change({ order: { column, descending: isSorted && !order.descending } });
    const ariaSort = isSorted ? (order.descending ? "descending" : "ascending") : null;
    return element(
      "th",
      { scope: "col", className: column, ariaSort },
      element("button", { id: `sort-${column}`, title, onclick }, heading),
    );
  });
  const body = sortedBy(rows, order).map((row) => {
    const line = element(
      "tr",
      { className: row.correlation === model ? "chosen" : "", onclick: () => change({ model: row.correlation }) },
      columns.map(([column, , , format]) => element("td", { className: column }, format(row[column]))),
    );
    line.dataset.correlation = row.correlation;
    return line;
  });
  byId("statistics").replaceChildren(element("thead", {}, element("tr", {}, heads)), element("tbody", {}, body));
  const absent = statistics.filter((row) => row.scope === scope).length - rows.length;
  const why = scope === "in_range" ? "no point in range, or no known range" : "the inputs are missing";
  byId("statistics-note").textContent =
    `Statistics cover every row.${absent ? ` Not listed: ${counted(absent, "correlation")} (${why}).` : ""}`;
}
