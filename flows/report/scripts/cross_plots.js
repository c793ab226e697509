// One model's points in one region: its cross plot, its worst points, its rivals, and its error against each input.

const SIDE_BY_SIDE = 4;
const SCOPES = { all: "All points", in_range: "In range", below_pb: "Below Pb", at_pb: "At Pb" };

// Those that the statistics of the scope cover, in the page's units.
function pointsOf({ lists, scope, quantity }, model) {
  const flags = lists[`${model}__in_range`];
  const counts = { in_range: flags ?? "", below_pb: lists.below_pb, at_pb: lists.at_pb }[scope];
  return (lists[model] ?? []).flatMap((estimate, at) => {
    if (estimate == null || (!estimate && index.error_relative_to === "estimate")) return [];
    if (scope !== "all" && counts[at] !== "1") return [];
    const measured = lists.measured[at];
    return {
      id: lists.id[at],
      measured: quantity.of(measured),
      estimate: quantity.of(estimate),
      error: (100 * (estimate - measured)) / { measured, estimate }[index.error_relative_to],
      input: (column) => lists[column][at],
      flag: flags?.[at] ?? "?",
    };
  });
}

const subtitleOf = ({ regionName, scope }) =>
  scope === "all" ? regionName : `${regionName}, ${SCOPES[scope].toLowerCase()}`;
const aboutCrossPlot = (shown, id) => ({
  title: `${shown.property.title}: ${shown.labelOf(id)}`,
  subtitle: subtitleOf(shown),
});

function drawCrossPlot(shown, points, isLog) {
  const { lists, statistics, fits, advice, model, quantity, scope } = shown;
  const inScope = statistics.filter((row) => row.scope === scope);
  const scored = inScope.find((row) => row.correlation === model);
  const isFitted = !scored && (advice.is_fitted || fits.some((row) => row.correlation === model && row.equation));
  const isSample = lists.measured.length < statistics.find((row) => row.scope === "all").n_measured;
  const count = scored?.n ?? inScope[0]?.n_measured;

  byId("cross-title").textContent = shown.labelOf(model);
  byId("cross-plot").replaceChildren(
    crossPlot(points, quantity, crossScale(points, isLog, 6), 410, aboutCrossPlot(shown, model)),
  );
  byId("cross-legend").replaceChildren(...legendOf(rangeKeys(points)));
  byId("cross-note").textContent = [
    isSample
      ? `A seeded sample, with the worst: ${points.length} of ${counted(count, "point")}.`
      : `All ${counted(points.length, "point")} with a result${scope === "all" ? "" : `, ${SCOPES[scope].toLowerCase()}`}.`,
    "The line is estimate = measured.",
    isFitted ? "The model was fitted to these oils, so judge it by its held-out error." : "",
    advice.fitted_here.includes(model) ? "Its authors probably fitted it to these very oils." : "",
  ].join(" ");
  drawWorst(points, quantity, isSample && scored?.max_abs_pct);
}

// `largest` is the error of the worst of all the region's points, where they are not all in the page.
function drawWorst(points, quantity, largest) {
  const worst = points.toSorted((a, b) => Math.abs(b.error) - Math.abs(a.error)).slice(0, index.worst);
  const rows = worst.map((p) => [p.id, significant(p.measured, 5), significant(p.estimate, 5), signedPercent(p.error)]);
  byId("worst").tBodies[0].replaceChildren(...tableRows(rows, [1, 2, 3]));
  byId("worst-unit").textContent = quantity.unit;
  const isMissing = largest > 1.01 * Math.abs(worst[0].error) + 0.01;
  byId("worst-note").textContent = isMissing
    ? `Of all points, the worst is ${fixed(largest, 1)}% off. It lies near the other models, and the table estimates has it.`
    : "";
}

function drawBestFew(shown, isLog) {
  const { statistics, advice, scope } = shown;
  // The statistics come best first, with the unranked last.
  const ranked = statistics.filter((row) => row.scope === scope && row.n > 0);
  const few = [...new Set([advice.model, ...ranked.map((row) => row.correlation)])]
    .filter((id) => pointsOf(shown, id).length)
    .slice(0, SIDE_BY_SIDE);
  const scale = crossScale(
    few.flatMap((id) => pointsOf(shown, id)),
    isLog,
    4,
  );
  function figure(id) {
    const row = ranked.find((each) => each.correlation === id);
    const error = row ? `AAE ${fixed(row.aae_pct, 2)}%${scope === "all" ? "" : `, ${SCOPES[scope].toLowerCase()}`}` : advice.held_out;
    const caption = [error, row && row.rank == null && "not ranked", id === advice.model && "recommended"];
    return element(
      "figure",
      {},
      element("h4", {}, shown.labelOf(id), element("small", {}, caption.filter(Boolean).join(" · "))),
      crossPlot(pointsOf(shown, id), shown.quantity, scale, 228, aboutCrossPlot(shown, id)),
    );
  }
  byId("best-few").parentNode.hidden = few.length < 2;
  byId("best-few").replaceChildren(...few.map(figure));
}

function drawErrorPlots(shown, points) {
  const label = shown.labelOf(shown.model);
  const about = { title: `Error in ${shown.quantity.short}: ${label}`, subtitle: subtitleOf(shown) };
  byId("errors-title").textContent = `Error of ${label} against the inputs`;
  byId("error-plots").replaceChildren(
    ...shown.property.inputs.map(quantityOf).map((input) =>
      points.some((point) => point.input(input.column) != null)
        ? errorPlot(points, shown.quantity, input, about)
        : element("p", { className: "note" }, `${input.short}: not given for these points.`),
    ),
  );
}

function whyNoPoints({ statistics, property, model, scope, ranges, regionName, labelOf, lists }) {
  const lacks = `${labelOf(model)} has no result in ${regionName}`;
  if (lists[model]?.some((estimate) => estimate != null))
    return `${labelOf(model)} has no plotted point under “${SCOPES[scope]}”${scope === "in_range" ? ": none is in its range, or no range is known" : ""}.`;
  const { n, n_failed: failed } = statistics.find((row) => row.scope === "all" && row.correlation === model) ?? {};
  if (n) return `None of the ${counted(n, "point")} on which ${labelOf(model)} is scored is among those that are plotted.`;
  if (failed) return `${lacks}: it has its inputs on ${counted(failed, "point")}, and gives nothing physical there.`;
  const inputs = property.models[model]?.inputs ?? [];
  const missing = inputs.filter((column) => !ranges.some((range) => range.quantity === column));
  const named = (columns) => columns.map((column) => index.quantities[column].description).join("; ");
  if (missing.length) return `${lacks}: nothing there gives all of its inputs. Not measured: ${named(missing)}.`;
  return `${lacks}: no point has all of its inputs together${inputs.length ? ` (${named(inputs)})` : ""}, or it is given the very value that was measured.`;
}

function drawPlots(shown) {
  const points = pointsOf(shown, shown.model);
  const [low, high] = [Math.min(...shown.lists.measured), Math.max(...shown.lists.measured)];
  const isLog = (byId("log").checked = view.log ? view.log === "yes" : high > 50 * low);
  byId("chosen").classList.toggle("no-result", !points.length);
  byId("no-result").textContent = points.length ? "" : whyNoPoints(shown);
  if (points.length) {
    drawCrossPlot(shown, points, isLog);
    drawErrorPlots(shown, points);
  }
  drawBestFew(shown, isLog);
}
