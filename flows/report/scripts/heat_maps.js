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
  if (error == null) return element("td");
  const rank = row.rank[at];
  const shade = limits.filter((limit) => error >= limit).length;
  const className = rank == null ? "unranked" : `shade-${shade}${rank === 1 ? " best" : ""}`;
  return element("td", { className }, error >= 1000 ? ">999" : fixed(error, error >= 100 ? 0 : error >= 10 ? 1 : 2));
}

function heatMap(property, choose, regions = REGIONS_AT_FIRST) {
  const { correlations, rows } = property.heat;
  const limits = shadeLimits(rows.flatMap((row) => row.aae_pct.filter((_, at) => row.rank[at] != null)));
  const heads = correlations.map((id) =>
    element("th", { scope: "col" }, element("span", {}, property.models[id].label)),
  );
  const body = rows.slice(0, regions).map((row) =>
    element(
      "tr",
      {
        onclick: ({ target }) =>
          choose({ region: row.region, property: property.name, model: correlations[target.cellIndex - 2] }),
      },
      element("th", { scope: "row", title: index.regions[row.region] }, index.regions[row.region]),
      element("td", { className: "points" }, formatted(row.points, {})),
      correlations.map((_, at) => heatCell(row, at, limits)),
    ),
  );
  const key = [...limits.map((limit) => `under ${limit}`), "more"].map((words, shade) =>
    element("span", { className: `shade-${shade}` }, words),
  );
  const showAll = () =>
    figure.replaceWith(Object.assign(heatMap(property, choose, Infinity), { className: figure.className }));
  const figure = element(
    "figure",
    { id: `heat-${property.name}` },
    element(
      "figcaption",
      {},
      element("h3", {}, `${property.title}: AAE (%)`),
      element("span", { className: "key" }, key),
    ),
    element(
      "div",
      { className: "scrolls" },
      element(
        "table",
        { className: "heat" },
        element("thead", {}, element("tr", {}, element("th"), element("th", { className: "points" }, "Points"), heads)),
        element("tbody", {}, body),
      ),
    ),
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

function showHeatMap(name) {
  for (const figure of byId("heat-maps").children) figure.classList.toggle("chosen", figure.id === `heat-${name}`);
  for (const tab of byId("heat-tabs").children) tab.ariaPressed = tab.value === name;
}

function drawHeatMaps(choose) {
  byId("heat-maps").append(...index.properties.map((property) => heatMap(property, choose)));
  byId("heat-tabs").append(
    ...index.properties.map(({ name, plain }) =>
      element("button", { value: name, onclick: () => showHeatMap(name) }, plain),
    ),
  );
}
