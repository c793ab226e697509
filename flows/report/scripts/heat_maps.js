// For each property, the AAE of every correlation in every region.

const REGIONS_AT_FIRST = 30;
const ROUND_ERRORS = [0.1, 0.2, 0.5, 1, 1.5, 2, 3, 5, 7.5, 10, 15, 20, 30, 50, 75, 100, 200, 500, 1000];
const SHADE_QUANTILES = [0.06, 0.15, 0.3, 0.5, 0.75];

// Round limits that spend most of the shades on the better half, where the choice is made.
function shadeLimits(errors) {
  const sorted = [...errors].sort((a, b) => a - b);
  let last = -1;
  return SHADE_QUANTILES.flatMap((share) => {
    const error = sorted[Math.floor(sorted.length * share)];
    last = Math.max(
      last + 1,
      ROUND_ERRORS.findLastIndex((limit) => limit <= error * 1.2),
    );
    return ROUND_ERRORS[last] ?? [];
  });
}

function heatCell(row, at, limits) {
  const error = row.aae_pct[at];
  if (error == null) return element("td", { className: "cell", title: "No result. Click for the reason." });
  const rank = row.rank[at];
  const shade = limits.filter((limit) => error >= limit).length;
  const className = rank == null ? "unranked" : `shade-${shade}${rank === 1 ? " best" : ""}`;
  return element("td", { className: `cell ${className}` }, error >= 1000 ? ">999" : fixed(error, error >= 100 ? 0 : error >= 10 ? 1 : 2));
}

// The whole table is one stop for Tab, and the arrow keys go from cell to cell.
function withArrowKeys(table) {
  const cells = [...table.querySelectorAll(".cell")];
  const width = table.tBodies[0].rows[0]?.querySelectorAll(".cell").length;
  for (const [at, cell] of cells.entries()) cell.tabIndex = at ? -1 : 0;
  table.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -width, ArrowDown: width }[event.key];
    const next = cells[cells.indexOf(event.target) + step];
    if (!next) return;
    event.preventDefault();
    [event.target.tabIndex, next.tabIndex] = [-1, 0];
    next.focus();
  };
  return table;
}

function heatMap(property, regions = REGIONS_AT_FIRST) {
  const { correlations, rows } = property.heat;
  const limits = shadeLimits(rows.flatMap((row) => row.aae_pct.filter((_, at) => row.rank[at] != null)));
  const heads = correlations.map((id) =>
    element("th", { scope: "col" }, element("span", {}, property.models[id].label)),
  );
  const body = rows.slice(0, regions).map((row) =>
    element(
      "tr",
      {},
      element("th", { scope: "row", title: index.regions[row.region] }, index.regions[row.region]),
      element("td", { className: "points" }, formatted(row.points, {})),
      correlations.map((id, at) =>
        pressable(heatCell(row, at, limits), () => open(explorerOf(row.region, property.name, id))),
      ),
    ),
  );
  const key = [...limits.map((limit) => `under ${limit}`), "more"].map((words, shade) =>
    element("span", { className: `shade-${shade}` }, words),
  );
  const showAll = () =>
    figure.replaceWith(Object.assign(heatMap(property, Infinity), { className: figure.className }));
  const head = element("tr", {}, element("th"), element("th", { className: "points" }, "Points"), heads);
  const table = element("table", { className: "heat" }, element("thead", {}, head), element("tbody", {}, body));
  const figure = element(
    "figure",
    { id: `heat-${property.name}` },
    element(
      "figcaption",
      {},
      element("h3", {}, `${property.title}: AAE (%)`),
      element("span", { className: "key" }, key),
    ),
    element("div", { className: "scrolls" }, withArrowKeys(table)),
    rows.length > regions &&
      element(
        "p",
        { className: "note" },
        `The first ${regions} of ${rows.length} rows, largest region first. `,
        element("button", { onclick: showAll }, "Show all"),
      ),
  );
  return figure;
}

function showHeatMap() {
  const name = (index.properties.find((property) => property.name === view.heat) ?? index.properties[0])?.name;
  for (const figure of byId("heat-maps").children) figure.classList.toggle("chosen", figure.id === `heat-${name}`);
  for (const tab of byId("heat-tabs").children) tab.ariaPressed = tab.value === name;
}

byId("heat-maps").append(...index.properties.map((property) => heatMap(property)));
byId("heat-tabs").append(
  ...index.properties.map(({ name, plain }) =>
    element("button", { value: name, onclick: () => change({ section: "heat", heat: name }) }, plain),
  ),
);
part("heat", ["heat"], () => null, showHeatMap);
