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

const CURVE_KEYS = [
  { sign: "━", color: BLUE, words: "the fluid" },
  { sign: "╎", color: INK, words: "Pb" },
  { sign: "▇", color: "#c2dcec", words: "90% interval" },
  ...STEP_KINDS.map(keyOf),
];

function curvePlot({ column, curve, steps }, pbInPsia, subtitle) {
  const [quantity, pressure] = [quantityOf(column), quantityOf("pressure_psia")];
  const place = (p, value) => ({ p: pressure.of(p), value: quantity.of(value) });
  const line = curve.map(([p, value, low, high]) => ({ ...place(p, value), low: quantity.of(low), high: quantity.of(high) }));
  const points = steps.map(([p, value, kind, method]) => ({ ...place(p, value), kind, method }));
  const pb = pressure.of(pbInPsia);
  const all = [...line, ...points];
  const values = [...all.map((at) => at.value), ...line.flatMap((at) => [at.low, at.high])].filter((v) => v != null);
  const isLog = column === "viscosity_cp" && Math.max(...values) > 10 * Math.min(...values);
  const title = (at) =>
    [
      `${significant(at.p, 5)} ${pressure.unit}`,
      `${significant(at.value, 5)} ${quantity.unit}`,
      at.method ?? (at.low < at.high ? `90%: ${significant(at.low)} to ${significant(at.high)}` : "on the curve"),
    ].join("\n");
  // A step's own tip is the one to show, where the curve has a point at the same pressure.
  const tipped = [...points, ...line.filter((at) => !points.some((point) => point.p === at.p))];
  const y = { ...axisOf(quantity), ...scaleOver(values, isLog, 6) };
  const plot = Plot.plot({
    width: 410,
    height: 300,
    ...MARGINS,
    // A heavy oil's viscosity has long ticks.
    marginLeft: y.domain[1] < 1e4 ? MARGINS.marginLeft : 78,
    style: STYLE,
    grid: true,
    ariaLabel: `${quantity.short} against pressure`,
    x: { ...axisOf(pressure), domain: [0, 1.02 * Math.max(...all.map((at) => at.p))], ticks: 5 },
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
  const places = tipped.map((at) => ({ x: at.p, y: at.value, text: title(at) }));
  return figureOf(plot, places, { title: `${quantity.short} against pressure`, subtitle, keys: CURVE_KEYS });
}

// Those that need a look come first.
const samples = JSON.parse(byId("sample-list")?.textContent ?? "[]");
const samplePlaces = new Map(samples.map(({ key }, at) => [key, at]));
const chosenSample = () => samplePlaces.get(view.sample) ?? 0;

function sampleName({ name, temperature_f: degrees, details }) {
  const { of, unit } = quantityOf("temperature_f");
  return [name, degrees != null && `${significant(of(degrees))} ${unit}`, details].filter(Boolean).join(" · ");
}

// A sample's name, which leads to its curves if the page has them.
function sampleLink(name, key) {
  return samplePlaces.has(key) ? element("a", { href: `#curves?${new URLSearchParams({ sample: key })}` }, name) : name;
}

function fillSamples() {
  const NEED_A_LOOK = "Need a look";
  const groups = new Map();
  for (const [at, one] of samples.entries()) {
    const label = one.needs_a_look ? NEED_A_LOOK : one.region;
    if (!groups.has(label)) groups.set(label, []);
    groups.get(label).push([at, one]);
  }
  const option = ([at, one]) => element("option", { value: at }, sampleName(one));
  const byName = ([, a], [, b]) => a.name.localeCompare(b.name);
  byId("sample").replaceChildren(
    ...[...groups]
      .sort(([a], [b]) => (b === NEED_A_LOOK) - (a === NEED_A_LOOK) || a.localeCompare(b))
      .map(([label, own]) => element("optgroup", { label }, own.sort(byName).map(option))),
  );
  byId("sample").value = chosenSample();
}

function drawCurves(sample) {
  const listed = samples[chosenSample()];
  const subtitle = `${listed.region}, ${sampleName({ ...listed, details: "" })}`;
  byId("sample").value = chosenSample();
  byId("curves-title").textContent = `: ${sampleName(listed)}`;
  byId("curve-plots").replaceChildren(
    ...sample.plots.map((plot) => {
      const { short } = index.quantities[plot.column];
      const lack = plot.curve.length ? "" : "No curve: an input or a model is missing.";
      const isEmpty = !plot.curve.length && !plot.steps.length;
      const note = element("p", { className: "note" }, lack);
      return element("figure", {}, element("h3", {}, short), !isEmpty && curvePlot(plot, sample.pb, subtitle), note);
    }),
  );
  const isUnknown = view.sample && !samplePlaces.has(view.sample);
  const findings = isUnknown ? [`This report has no curves of “${view.sample}”.`, ...sample.findings] : sample.findings;
  byId("curve-findings").replaceChildren(...findings.map((text) => element("li", {}, text)));
  const values = sample.values.map(([column, value, method]) => {
    const { description, unit, of } = quantityOf(column);
    return [description, significant(of(value), 5), unit, method];
  });
  byId("curve-values").hidden = !values.length;
  byId("curve-values").tBodies[0].replaceChildren(...tableRows(values, [1]));
}

if (samples.length) {
  byId("curve-legend").append(...legendOf(CURVE_KEYS));
  byId("sample").onchange = ({ target }) => change({ section: "curves", sample: samples[target.value].key });
  for (const cell of document.querySelectorAll("[data-fluid]"))
    cell.replaceChildren(sampleLink(cell.textContent, cell.dataset.fluid));
  part("sample", [], () => null, fillSamples);
  part("curves", ["sample"], () => unpack(`sample-${chosenSample()}`), drawCurves);
}
