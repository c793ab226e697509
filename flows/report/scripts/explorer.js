// The chosen region, property and model: what is drawn for them, and the controls that change them.

const FITTED = "calibrated";
const SIDE_BY_SIDE = 4;
const SCOPES = { all: "All points", in_range: "In range", below_pb: "Below Pb", at_pb: "At Pb" };

const chosen = {
  region: Number(document.querySelector("#recommendations tbody")?.dataset.region ?? 0),
  property: document.querySelector("#recommendations [data-property]")?.dataset.property ?? index.properties[0]?.name,
  model: null,
  scope: null,
  order: { column: "rank", descending: false },
  isLog: null,
};

function pointsOf(lists, model) {
  return (lists[model] ?? []).flatMap((estimate, at) => {
    if (estimate == null || (!estimate && index.error_relative_to === "estimate")) return [];
    const measured = lists.measured[at];
    const input = (column) => lists[column][at];
    const error = (100 * (estimate - measured)) / { measured, estimate }[index.error_relative_to];
    return {
      id: lists.id[at] ?? "(no sample id)",
      measured,
      estimate,
      error,
      input,
      flag: lists[`${model}__in_range`]?.[at] ?? "?",
    };
  });
}

function equationBlock(title, equation, ...notes) {
  const used = new Set(equation.replace(/^\w+ =/, "").match(/[A-Za-z]\w*/g));
  const symbols = Object.entries(index.symbols).filter(([symbol]) => used.has(symbol));
  const glossary = symbols.map(([symbol, meaning]) => `${symbol}: ${meaning}`).join(" · ");
  const lines = [glossary, ...notes].map((text) => element("p", { className: "note" }, text));
  return element("div", { className: "together" }, element("h3", {}, title), element("pre", {}, equation), lines);
}

function drawEquations(property, advice, model, fits) {
  const refit = fits.find((row) => row.correlation === model && row.equation);
  const published = property?.models[model];
  const isPublished = advice?.model === model && published?.equation;
  const substitute = advice?.without_bob;
  byId("equations").replaceChildren(
    advice?.equation && !isPublished ? equationBlock(`Equation to use: ${advice.label}`, advice.equation) : "",
    published?.equation
      ? equationBlock(`Equation: ${published.label}`, published.equation, `${published.about} ${published.evidence}`)
      : "",
    refit ? equationBlock(`Equation: ${refit.label}`, refit.equation, refit.refusal && `Refused: ${refit.refusal}`) : "",
    substitute ? equationBlock(`Equation to use without Bob: ${substitute.label}`, substitute.equation) : "",
  );
}

function drawPlots(property, lists, statistics, fits, advice, model, labelOf) {
  const points = pointsOf(lists, model);
  const [low, high] = [Math.min(...lists.measured), Math.max(...lists.measured)];
  const isLog = (byId("log").checked = chosen.isLog ?? high > 50 * low);
  const overall = statistics.filter((row) => row.scope === "all");
  const scored = overall.find((row) => row.correlation === model)?.n;
  const isFitted = scored == null && (advice.is_fitted || fits.some((row) => row.correlation === model && row.equation));
  const isSample = lists.measured.length < overall[0].n_measured;

  byId("cross-title").textContent = labelOf(model);
  byId("cross-plot").replaceChildren(crossPlot(points, property, crossScale(points, isLog, 6), 410));
  byId("cross-legend").replaceChildren(...rangeLegend(points));
  byId("cross-note").textContent = [
    isSample
      ? `A seeded sample: ${points.length} of ${counted(scored ?? overall[0].n_measured, "point")}.`
      : `All ${counted(points.length, "point")} with a result.`,
    "The line is estimate = measured.",
    isFitted ? "The model was fitted to these oils, so judge it by its held-out error." : "",
  ].join(" ");

  // The statistics come best first, with the unranked last.
  const ranked = statistics.filter((row) => row.scope === chosen.scope && row.n > 0);
  const few = [...new Set([advice.model, ...ranked.map((row) => row.correlation)])]
    .filter((id) => lists[id])
    .slice(0, SIDE_BY_SIDE);
  const scale = crossScale(
    few.flatMap((id) => pointsOf(lists, id)),
    isLog,
    4,
  );
  byId("best-few").parentNode.hidden = few.length < 2;
  byId("best-few").replaceChildren(
    ...few.map((id) => {
      const row = statistics.find((each) => each.scope === chosen.scope && each.correlation === id);
      const error =
        row?.aae_pct == null
          ? advice.held_out
          : `AAE ${fixed(row.aae_pct, 2)}%${chosen.scope === "all" ? "" : `, ${SCOPES[chosen.scope].toLowerCase()}`}`;
      const caption = [error, row?.n && row.rank == null && "not ranked", id === advice.model && "recommended"]
        .filter(Boolean)
        .join(" · ");
      return element(
        "figure",
        {},
        element("h4", {}, labelOf(id), element("small", {}, caption)),
        crossPlot(pointsOf(lists, id), property, scale, 228),
      );
    }),
  );

  byId("errors-title").textContent = `Error of ${labelOf(model)} against the inputs`;
  byId("error-plots").replaceChildren(
    ...property.inputs.map((column) => {
      const input = { column, ...index.quantities[column] };
      return points.some((point) => point.input(column) != null)
        ? errorPlot(points, property, input)
        : element("p", { className: "note" }, `${input.short}: not given for these points.`);
    }),
  );
}

function drawScopes(statistics, advice) {
  const scopes = Object.keys(SCOPES).filter((scope) => statistics.some((row) => row.scope === scope));
  if (!scopes.includes(chosen.scope)) chosen.scope = advice.scope;
  byId("scopes").replaceChildren(
    ...scopes.map((scope) =>
      element(
        "button",
        { id: `scope-${scope}`, ariaPressed: scope === chosen.scope, onclick: () => change({ scope }) },
        SCOPES[scope],
      ),
    ),
  );
}

let rangesDrawn = null;

function draw(detail) {
  const property = index.properties.find(({ name }) => name === chosen.property);
  const regionName = index.regions[chosen.region];
  const advice = detail?.advice[chosen.property];
  const lists = detail?.points[chosen.property];
  const statistics = detail?.statistics.filter((row) => row.property === chosen.property) ?? [];
  const fits = detail?.fits.filter((row) => row.property === chosen.property) ?? [];

  byId("region").value = chosen.region;
  byId("property").value = chosen.property;
  byId("explorer-title").textContent = `: ${regionName}${property ? `, ${property.short}` : ""}`;
  byId("verdict").replaceChildren(
    advice?.label ? element("b", {}, `Use: ${advice.label}. `) : "",
    detail
      ? (advice?.verdict ?? "")
      : "This region’s details were cut to keep the file small. summary.xlsx has its equations, and the Parquet tables its figures.",
  );

  // The recommended model first, then the refits, then the others as they rank.
  const scored = [...fits.filter((row) => row.n), ...statistics].filter((row) => row.scope === "all");
  const candidates = [advice?.model, ...scored.map((row) => row.correlation)];
  const models = [...new Set(candidates)].filter((id) => lists?.[id]);
  const model = models.includes(chosen.model) ? chosen.model : models[0];
  const labelOf = (id) =>
    id === FITTED ? advice.label : (property.models[id] ?? fits.find((row) => row.correlation === id)).label;
  byId("chosen").classList.toggle("empty", !model);
  if (model) {
    fillSelect(
      byId("model"),
      models.map((id) => [id, labelOf(id) + (id === advice.model ? " (recommended)" : "")]),
      model,
    );
    drawScopes(statistics, advice);
    drawStatistics(statistics, property, { ...chosen, model }, change);
    drawFits(fits, property, { ...chosen, model }, change);
    drawPlots(property, lists, statistics, fits, advice, model, labelOf);
  }
  drawEquations(property, advice, model, fits);
  if (rangesDrawn !== chosen.region) drawRanges(detail, regionName);
  rangesDrawn = chosen.region;
}

let changes = 0;

async function change(choice) {
  const moved = "region" in choice || "property" in choice;
  Object.assign(chosen, moved ? { model: null, scope: null, isLog: null } : {}, choice);
  const [number, focused] = [++changes, document.activeElement.id];
  byId("chosen").ariaBusy = true;
  const detail = await unpack(`region-${chosen.region}`);
  // A later choice may have been unpacked sooner.
  if (number !== changes) return;
  draw(detail);
  if (focused) byId(focused)?.focus({ preventScroll: true });
  byId("chosen").ariaBusy = false;
}

async function open(choice) {
  await change(choice);
  byId("explorer").scrollIntoView();
}

const byName = [...index.regions.entries()].sort(([a, first], [b, second]) =>
  a && b ? first.localeCompare(second) : a - b,
);
fillSelect(byId("region"), byName, chosen.region);
fillSelect(
  byId("property"),
  index.properties.map(({ name, title }) => [name, title]),
  chosen.property,
);
byId("region").onchange = ({ target }) => change({ region: Number(target.value) });
byId("property").onchange = ({ target }) => change({ property: target.value });
byId("model").onchange = ({ target }) => change({ model: target.value });
byId("log").onchange = ({ target }) => change({ isLog: target.checked });
wireOverview(open);
drawHeatMaps(open);
showHeatMap(index.properties[0]?.name);
if (index.regions.length) change({});
