// The chosen region, property and model: what is drawn for them, and the controls that change them.

const FITTED = "calibrated";
const firstRow = document.querySelector("#recommendations [data-property]");

function chosenRegion() {
  const at = regionKeys.indexOf(view.region);
  return at < 0 ? Number(document.querySelector("#recommendations tbody")?.dataset.region ?? 0) : at;
}

function chosenProperty() {
  const named = (wanted) => index.properties.find(({ name }) => name === wanted);
  return named(view.property) ?? named(firstRow?.dataset.property) ?? index.properties[0];
}

// A control keeps the region and the property in the address, even while they are the first ones.
const explore = (choices) =>
  change({ section: "explorer", region: regionKeys[chosenRegion()], property: chosenProperty()?.name, ...choices });

// All that is drawn of one property in one region.
function shownOf(detail, property) {
  const own = (rows) => rows?.filter((row) => row.property === property?.name) ?? [];
  const [statistics, fits] = [own(detail?.statistics), own(detail?.fits)];
  const [advice, lists] = [detail?.advice[property?.name], detail?.points[property?.name]];
  // The recommended model first, then the refits, then the others as they rank.
  const scored = [...fits.filter((row) => row.n), ...statistics].filter((row) => row.scope === "all");
  const known = [...new Set([advice?.model, ...scored.map((row) => row.correlation)])];
  const models = known.filter((id) => lists && (lists[id]?.some((value) => value != null) || (id && id === view.model)));
  const scopes = Object.keys(SCOPES).filter((scope) => statistics.some((row) => row.scope === scope));
  return {
    property,
    statistics,
    fits,
    advice,
    lists,
    models,
    scopes,
    ranges: detail?.ranges,
    regionName: index.regions[chosenRegion()],
    quantity: property && { ...quantityOf(property.column), short: property.short },
    model: models.includes(view.model) ? view.model : models[0],
    scope: scopes.includes(view.scope) ? view.scope : advice?.scope,
    labelOf: (id) =>
      id === FITTED ? advice.label : (property.models[id] ?? fits.find((row) => row.correlation === id)).label,
  };
}

function drawEquations({ property, advice, model, fits }) {
  const refit = fits.find((row) => row.correlation === model && row.equation);
  const published = property?.models[model];
  // With no fit, the advice is the catalogue's own equation, of several lines.
  const toUse = advice && { ...advice, formula: property.models[advice.model]?.formula };
  const isShownAnyway = advice?.model === model && published?.equation;
  const blocks = [
    advice?.equation && !isShownAnyway && ["Equation to use", toUse],
    published?.equation && ["Equation", published, `${published.about} ${published.evidence}`],
    refit && ["Equation", refit, refit.refusal && `Refused: ${refit.refusal}`],
    advice?.without_bob && ["Equation to use without Bob", advice.without_bob],
  ];
  byId("equations").replaceChildren(
    ...blocks.filter(Boolean).map(([title, one, ...notes]) => equationBlock(title, one, property.name, ...notes)),
  );
}

function drawControls({ models, model, advice, labelOf, scopes, scope }) {
  const label = (id) => labelOf(id) + (id === advice.model ? " (recommended)" : "");
  fillSelect(
    byId("model"),
    models.map((id) => [id, label(id)]),
    model,
  );
  const button = (each) =>
    element(
      "button",
      { id: `scope-${each}`, ariaPressed: each === scope, onclick: () => explore({ scope: each }) },
      SCOPES[each],
    );
  byId("scopes").replaceChildren(...scopes.map(button));
}

function drawExplorer(detail) {
  const shown = shownOf(detail, chosenProperty());
  const { property, advice, regionName } = shown;
  byId("region").value = chosenRegion();
  byId("property").value = property?.name;
  byId("explorer-title").textContent = `: ${regionName}${property ? `, ${property.short}` : ""}`;
  const isUnknown = view.region && !regionKeys.includes(view.region);
  byId("verdict").replaceChildren(
    isUnknown ? element("span", { className: "caution" }, `This report has no region “${view.region}”. `) : "",
    advice?.label ? element("b", {}, `Use: ${advice.label}. `) : "",
    detail
      ? (advice?.verdict ?? "")
      : "This region’s details were cut to keep the file small. summary.xlsx has its equations, and the Parquet tables its figures.",
  );
  byId("chosen").classList.toggle("empty", !shown.model);
  if (shown.model) {
    drawControls(shown);
    drawStatistics(shown, explore);
    drawFits(shown, explore);
    drawPlots(shown);
  }
  drawEquations(shown);
}

if (index.regions.length) {
  const byName = [...index.regions.entries()].sort(([a, first], [b, second]) =>
    a && b ? first.localeCompare(second) : a - b,
  );
  fillSelect(byId("region"), byName);
  fillSelect(
    byId("property"),
    index.properties.map(({ name, title }) => [name, title]),
  );
  byId("region").onchange = ({ target }) => change(explorerOf(target.value, chosenProperty()?.name));
  byId("property").onchange = ({ target }) => change(explorerOf(chosenRegion(), target.value));
  byId("model").onchange = ({ target }) => explore({ model: target.value });
  byId("log").onchange = ({ target }) => explore({ log: target.checked ? "yes" : "no" });
  const detail = () => unpack(`region-${chosenRegion()}`);
  part("ranges", ["region"], detail, (found) => drawRanges(found, index.regions[chosenRegion()]));
  part("chosen", ["region", "property", "model", "scope", "log", "sort"], detail, drawExplorer);
}
