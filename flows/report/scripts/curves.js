// One sample's Rs, Bo and viscosity against pressure.

const STEP_KINDS = [
  { name: "measured", words: "measured", sign: "●", symbol: "circle", fill: INK },
  { name: "derived", words: "derived from the sample’s measurements", sign: "○", symbol: "circle", stroke: INK, fill: "white" },
  { name: "left-out", words: "left out of the curve", sign: "×", symbol: "times", stroke: "#d55e00" },
];

// A closed outline around each stretch of the curve that has an interval.
function outlines(line) {
  const stretches = [[]];
  for (const at of line) at.low == null ? stretches.push([]) : stretches.at(-1).push(at);
  return stretches
    .filter((stretch) => stretch.length > 1)
    .map((stretch) => [...stretch.map((at) => [at.p, at.low]), ...stretch.map((at) => [at.p, at.high]).reverse()]);
}

function curvePlot({ column, curve, steps }, pb) {
  const quantity = index.quantities[column];
  const line = curve.map(([p, value, low, high]) => ({ p, value, low, high }));
  const points = steps.map(([p, value, kind, method]) => ({ p, value, kind, method }));
  const all = [...line, ...points];
  const values = [...all.map((at) => at.value), ...line.flatMap((at) => [at.low, at.high])].filter((v) => v != null);
  const isLog = column === "viscosity_cp" && Math.max(...values) > 10 * Math.min(...values);
  const title = (at) =>
    [
      `${significant(at.p, 5)} psia`,
      `${significant(at.value, 5)} ${quantity.unit}`,
      at.method ?? (at.low < at.high ? `90%: ${significant(at.low)} to ${significant(at.high)}` : "on the curve"),
    ].join("\n");
  // A step's own tip is the one to show, where the curve has a point at the same pressure.
  const tipped = [...points, ...line.filter((at) => !points.some((point) => point.p === at.p))];
  const y = { ...axisOf(quantity), ...scaleOver(values, isLog, 6) };
  return Plot.plot({
    width: 410,
    height: 300,
    ...MARGINS,
    // A heavy oil's viscosity has long ticks.
    marginLeft: y.domain[1] < 1e4 ? MARGINS.marginLeft : 78,
    style: STYLE,
    grid: true,
    ariaLabel: `${quantity.short} against pressure`,
    x: { ...axisOf(index.quantities.pressure_psia), domain: [0, 1.02 * Math.max(...all.map((at) => at.p))], ticks: 5 },
    y,
    marks: [
      Plot.frame({ stroke: "#aab3bd" }),
      ...outlines(line).map((outline) =>
        Plot.line(outline, { fill: BLUE, fillOpacity: 0.16, stroke: "none", className: "interval" }),
      ),
      Plot.line(pb == null ? [] : y.domain.map((end) => [pb, end]), { strokeDasharray: "4 3", strokeWidth: 1, className: "pb" }),
      Plot.line(line, { x: "p", y: "value", stroke: BLUE, strokeWidth: 1.8, className: "curve" }),
      ...STEP_KINDS.map(({ name, words, sign, ...look }) =>
        Plot.dot(
          points.filter((point) => point.kind === name),
          { x: "p", y: "value", r: 3.4, strokeWidth: 1.4, className: name, ...look },
        ),
      ),
      Plot.tip(tipped, Plot.pointer({ x: "p", y: "value", title, maxRadius: 24, lineWidth: 30, fontSize: 12 })),
    ],
  });
}

async function drawCurves() {
  const number = byId("sample").value;
  byId("curves").ariaBusy = true;
  const sample = await unpack(`sample-${number}`);
  if (number !== byId("sample").value) return;
  byId("curves-title").textContent = `: ${byId("sample").selectedOptions[0].textContent}`;
  byId("curve-plots").replaceChildren(
    ...sample.plots.map((plot) => {
      const { short } = index.quantities[plot.column];
      const lack = plot.curve.length ? "" : "No curve: an input or a model is missing.";
      const isEmpty = !plot.curve.length && !plot.steps.length;
      const note = element("p", { className: "note" }, lack);
      return element("figure", {}, element("h3", {}, short), !isEmpty && curvePlot(plot, sample.pb), note);
    }),
  );
  byId("curve-findings").replaceChildren(...sample.findings.map((text) => element("li", {}, text)));
  byId("curve-values").hidden = !sample.values.length;
  byId("curve-values").tBodies[0].replaceChildren(
    ...sample.values.map(([column, value, method]) => {
      const { description, unit } = index.quantities[column];
      const cells = [description, significant(value, 5), unit, method];
      return element("tr", {}, cells.map((text, at) => element("td", { className: at === 1 ? "number" : "" }, text)));
    }),
  );
  byId("curves").ariaBusy = false;
}

if (byId("sample")) {
  const key = (sign, color, words) => element("span", {}, element("b", { style: `color: ${color}` }, sign), ` ${words}`);
  byId("curve-legend").append(
    key("━", BLUE, "the fluid"),
    key("╎", INK, "Pb"),
    key("▇", "#c2dcec", "90% interval"),
    ...STEP_KINDS.map((kind) => key(kind.sign, kind.stroke ?? kind.fill, kind.words)),
  );
  byId("sample").onchange = drawCurves;
  drawCurves();
}
