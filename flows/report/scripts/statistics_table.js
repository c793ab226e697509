// One region's statistics for one property: the published correlations', which sort, and the fitted models'.

const asCount = (value) => formatted(value, {});
const asPercent = (value) => fixed(value, 2);
const asRatio = (value) => (value < -99 ? "< -99" : fixed(value, 3));

function statisticsColumns(quantity) {
  return [
    ["rank", "Rank", "By AAE. Blank where too few of the points were scored", asCount],
    ["label", "Correlation", "† marks an unverified one", String],
    ["n", "n", "Points scored", asCount],
    ["n_failed", "Failed", "Points that had the inputs but gave no physical result", asCount],
    ["aae_pct", "AAE %", "Average absolute error", asPercent],
    ["ae_pct", "Bias %", "Average error; positive means too high", asPercent],
    ["sd_pct", "SD %", "Standard deviation of the error", asPercent],
    ["max_abs_pct", "Max %", "Largest absolute error", asPercent],
    ["rmse", `RMSE ${quantity.unit}`, "Root mean square residual", (value) => significant(quantity.of(value))],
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

function statisticsRows(rows, columns, model, change) {
  return rows.map((row) => {
    const line = element(
      "tr",
      { id: `row-${row.correlation}`, className: row.correlation === model ? "chosen" : "" },
      columns.map(([column, , , format]) => element("td", { className: column }, format(row[column]))),
    );
    line.dataset.correlation = row.correlation;
    return pressable(line, () => change({ model: row.correlation }));
  });
}

function drawFits({ fits, quantity, scope, model }, change) {
  const [, , ...figures] = statisticsColumns(quantity);
  const columns = [
    ["label", "Fitted model", "A refused fit is scored, but may not be recommended", String],
    ["cv_aae_pct", "Held-out %", "Average absolute error on oils kept out of the fit", asPercent],
    ...figures,
  ];
  const remark = (row) => (row.correlation === FITTED ? " (recommended)" : row.refusal ? " (refused)" : "");
  const rows = fits
    .filter((row) => row.scope === scope && row.n + row.n_failed > 0)
    .map((row) => ({ ...row, label: row.label + remark(row) }));
  const heads = columns.map(([className, heading, title]) => element("th", { scope: "col", className, title }, heading));
  byId("fits").hidden = !rows.length;
  byId("fit-statistics").replaceChildren(
    element("thead", {}, element("tr", {}, heads)),
    element("tbody", {}, statisticsRows(rows, columns, model, change)),
  );
}

function drawStatistics({ statistics, property, quantity, advice, scope, model }, change) {
  const columns = statisticsColumns(quantity);
  // In the address, "-n" is by n, the largest first.
  const [, minus, sorted] = (view.sort ?? "").match(/^(-?)(.*)/);
  const order = { column: columns.some(([column]) => column === sorted) ? sorted : "rank", descending: Boolean(minus) };
  const mark = (row) => (advice.fitted_here.includes(row.correlation) ? " ‡" : "");
  const rows = statistics
    .filter((row) => row.scope === scope && row.n + row.n_failed > 0)
    .map((row) => ({ ...row, label: property.models[row.correlation].label + mark(row) }));
  const heads = columns.map(([column, heading, title]) => {
    const isSorted = column === order.column;
    const onclick = () => change({ sort: `${isSorted && !order.descending ? "-" : ""}${column}` });
    const ariaSort = isSorted ? (order.descending ? "descending" : "ascending") : null;
    return element(
      "th",
      { scope: "col", className: column, ariaSort },
      element("button", { id: `sort-${column}`, title, onclick }, heading),
    );
  });
  const body = statisticsRows(sortedBy(rows, order), columns, model, change);
  byId("statistics").replaceChildren(element("thead", {}, element("tr", {}, heads)), element("tbody", {}, body));
  const absent = statistics.filter((row) => row.scope === scope).length - rows.length;
  const why = scope === "in_range" ? "no point in range, or no known range" : "the inputs are missing";
  byId("statistics-note").textContent =
    `Statistics cover every row.${absent ? ` Not listed: ${counted(absent, "correlation")} (${why}).` : ""}` +
    (advice.fitted_here.length ? " ‡ Probably fitted to these very oils, so its error is not held out." : "");
}
