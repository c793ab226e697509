// One field's samples against depth.

const SAMPLE_KINDS = [
  { name: "clean", words: "measured", sign: "●", symbol: "circle", fill: BLUE },
  { name: "muddy", words: "over 5% of mud", sign: "▲", symbol: "triangle", fill: "#d55e00" },
  { name: "estimated", words: "estimated", sign: "○", symbol: "circle", stroke: BLUE },
  { name: "reservoir", words: "the reservoir’s pressure", sign: "+", symbol: "plus", stroke: INK },
];
const BY_DEPTH = ["pb_psia", "rsb_scf_stb", "api"];
const mudText = ({ mud_weight_fraction: mud }) => (mud == null ? BLANK : `${significant(100 * mud, 3)}%`);

function depthPlot(samples, column, subtitle) {
  const [quantity, depth] = [quantityOf(column), quantityOf("depth_ft")];
  const point = (sample, value, kind) => {
    const [x, y] = [quantity.of(value), depth.of(sample.depth_ft)];
    const lines = [sample.id, `${significant(x, 5)} ${quantity.unit} at ${significant(y, 5)} ${depth.unit}`];
    const { words } = SAMPLE_KINDS.find(({ name }) => name === kind);
    return value == null ? [] : { x, y, kind, text: [...lines, words, `mud ${mudText(sample)}`].join("\n") };
  };
  const kindOf = (sample) => (sample.is_muddy ? "muddy" : sample[`${column}__is_own`] ? "clean" : "estimated");
  const points = [
    ...samples.flatMap((sample) => point(sample, sample[column], kindOf(sample))),
    ...(column === "pb_psia" ? samples.flatMap((sample) => point(sample, sample.reservoir_pressure_psia, "reservoir")) : []),
  ];
  if (!points.length) return element("p", { className: "note" }, `${quantity.short}: not known for these samples.`);
  const kinds = SAMPLE_KINDS.filter(({ name }) => points.some(({ kind }) => kind === name));
  const plot = Plot.plot({
    width: 410,
    height: 340,
    ...MARGINS,
    style: STYLE,
    grid: true,
    ariaLabel: `${quantity.short} against depth`,
    x: { ...axisOf(quantity), ...scaleOver(points.map(({ x }) => x), false, 5) },
    y: { ...axisOf(depth), ...scaleOver(samples.map((sample) => depth.of(sample.depth_ft)), false, 6), reverse: true },
    marks: [
      Plot.frame({ stroke: "#aab3bd" }),
      ...kinds.map(({ name, words, sign, ...look }) =>
        Plot.dot(
          points.filter(({ kind }) => kind === name),
          { x: "x", y: "y", r: 4, strokeWidth: 1.4, className: name, ...look },
        ),
      ),
      Plot.tip(points, Plot.pointer({ x: "x", y: "y", title: "text", maxRadius: 24, lineWidth: 30, fontSize: 12 })),
    ],
  });
  return figureOf(plot, points, { title: `${quantity.short} against depth`, subtitle, keys: kinds.map(keyOf) });
}

const fieldNames = [...(byId("field")?.options ?? [])].map((option) => option.textContent);
const chosenField = () => Math.max(0, fieldNames.indexOf(view.field));

function drawField(samples) {
  const name = fieldNames[chosenField()];
  byId("field").selectedIndex = chosenField();
  byId("fields-title").textContent = `: ${name}`;
  byId("depth-plots").replaceChildren(...BY_DEPTH.map((column) => depthPlot(samples, column, name)));
  const value = (sample, column) => {
    const text = significant(quantityOf(column).of(sample[column]), 5);
    return sample[column] != null && BY_DEPTH.includes(column) && !sample[`${column}__is_own`] ? `(${text})` : text;
  };
  const rows = samples.map((sample) => [
    sampleLink(sample.id, sample.key),
    ...[sample.well, sample.formation, sample.sample_type].map((text) => text ?? ""),
    ...["depth_ft", "reservoir_pressure_psia", ...BY_DEPTH].map((column) => value(sample, column)),
    element("span", { className: sample.is_muddy ? "caution" : "" }, mudText(sample)),
    sample.is_suspect ? "suspect" : "",
  ]);
  byId("field-samples").tBodies[0].replaceChildren(...tableRows(rows, [4, 5, 6, 7, 8, 9]));
}

if (fieldNames.length) {
  byId("field-legend").append(...legendOf(SAMPLE_KINDS.map(keyOf)));
  byId("field").onchange = ({ target }) => change({ section: "fields", field: fieldNames[target.selectedIndex] });
  part("fields", ["field"], () => unpack(`field-${chosenField()}`), drawField);
}
