// Cross plots, error plots and histograms.

// Okabe and Ito's colours, each with a shape of its own, so that the kinds also part in grey print.
const BLUE = "#0072b2";
const RANGE_KINDS = [
  { flag: "1", name: "in-range", words: "in range", sign: "●", symbol: "circle", fill: BLUE, fillOpacity: 0.6 },
  { flag: "?", name: "no-range", words: "no range known", sign: "□", symbol: "square", stroke: "#555f6b" },
  { flag: "0", name: "out-of-range", words: "out of range", sign: "△", symbol: "triangle", stroke: "#d55e00" },
];
const INK = "#39434f";
const MARGINS = { marginLeft: 56, marginRight: 12, marginTop: 6, marginBottom: 38 };
const STYLE = { fontFamily: "inherit", fontSize: "11px", color: INK, overflow: "visible" };

// An axis of compressibility reads 12, in millionths, where a tick of 0.000012 would not be read at all.
function axisOf(quantity, role = "") {
  const isTiny = quantity.unit.startsWith("1/");
  return {
    label: `${quantity.short}${role} (${isTiny ? `10⁻⁶${quantity.unit.slice(1)}` : quantity.unit})`,
    labelAnchor: "center",
    labelArrow: "none",
    tickFormat: (value) => significant(isTiny ? value * 1e6 : value),
    tickSize: 3,
  };
}

function logTicks([low, high], most) {
  const decades = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) decades.push(10 ** power);
  for (const steps of [[1, 1.2, 1.5, 2, 3, 5, 7], [1, 2, 5], [1]]) {
    const ticks = decades.flatMap((decade) => steps.map((step) => step * decade)).filter((t) => t >= low && t <= high);
    if (ticks.length <= most) return ticks;
  }
  return decades.filter((decade, at) => decade >= low && at % 2 === 0);
}

function scaleOver(values, isLog, ticks) {
  const shown = isLog ? values.filter((value) => value > 0) : values;
  const [low, high] = shown.length ? [Math.min(...shown), Math.max(...shown)] : [1, 10];
  if (isLog) {
    const domain = [low / 1.15, high * 1.15];
    return { type: "log", domain, ticks: logTicks(domain, ticks + 2) };
  }
  const margin = (high - low || Math.abs(high) || 1) * 0.05;
  return { domain: [low < 0 ? low - margin : Math.max(0, low - margin), high + margin], ticks };
}

// One scale for both axes, and for all the plots that stand side by side.
const crossScale = (points, isLog, ticks) =>
  scaleOver(
    points.flatMap((p) => [p.measured, p.estimate]),
    isLog,
    ticks,
  );

const pointText = (point, quantity) =>
  [
    point.id,
    `measured ${significant(point.measured, 5)} ${quantity.unit}`,
    `estimated ${significant(point.estimate, 5)} (${signedPercent(point.error)})`,
    RANGE_KINDS.find((kind) => kind.flag === point.flag).words,
  ].join("\n");

const keyOf = ({ sign, stroke, fill, words }) => ({ sign, color: stroke ?? fill, words });

function rangeKeys(points) {
  return RANGE_KINDS.flatMap((kind) => {
    const count = points.filter((point) => point.flag === kind.flag).length;
    return count ? keyOf({ ...kind, words: `${kind.words} (${count})` }) : [];
  });
}

function dots(points, x, y, radius, quantity) {
  const title = (point) => pointText(point, quantity);
  return [
    ...RANGE_KINDS.map(({ flag, name, words, sign, ...look }) =>
      Plot.dot(
        points.filter((point) => point.flag === flag),
        { x, y, r: radius, strokeWidth: 1.1, className: name, ...look },
      ),
    ),
    Plot.dot(points, Plot.pointer({ x, y, r: radius + 3, stroke: "black", maxRadius: 24 })),
    Plot.tip(points, Plot.pointer({ x, y, title, maxRadius: 24, lineWidth: 40, fontSize: 12 })),
  ];
}

function crossPlot(points, quantity, scale, side, about) {
  const drawn = scale.type === "log" ? points.filter((point) => point.estimate > 0) : points;
  const plot = Plot.plot({
    ...MARGINS,
    width: side + MARGINS.marginLeft + MARGINS.marginRight,
    height: side + MARGINS.marginTop + MARGINS.marginBottom,
    style: STYLE,
    grid: true,
    ariaLabel: `Estimated against measured ${quantity.short}`,
    x: { ...axisOf(quantity, ", measured"), ...scale },
    y: { ...axisOf(quantity, ", estimated"), ...scale },
    marks: [
      Plot.frame({ stroke: "#aab3bd" }),
      Plot.line(
        scale.domain.map((end) => [end, end]),
        { stroke: INK, strokeWidth: 1, className: "diagonal" },
      ),
      dots(drawn, "measured", "estimate", side > 300 ? 3.2 : 2.3, quantity),
    ],
  });
  const places = drawn.map((point) => ({ x: point.measured, y: point.estimate, text: pointText(point, quantity) }));
  const diagonal = { sign: "╱", color: INK, words: "estimate = measured" };
  return figureOf(plot, places, { ...about, keys: [...rangeKeys(drawn), diagonal] });
}

function errorPlot(points, quantity, input, about) {
  const x = (point) => input.of(point.input(input.column));
  const drawn = points.filter((point) => x(point) != null);
  const reach = Math.max(1, ...points.map((point) => Math.abs(point.error))) * 1.06;
  // The error cannot pass 100% on the side where its divisor is the larger number.
  const bounded = Math.min(reach, 106);
  const domain = index.error_relative_to === "measured" ? [-bounded, reach] : [-reach, bounded];
  const plot = Plot.plot({
    width: 296,
    height: 200,
    ...MARGINS,
    style: STYLE,
    grid: true,
    ariaLabel: `Error against ${input.short}`,
    x: { ...axisOf(input), ...scaleOver(drawn.map(x), false, 4) },
    y: { ...axisOf({ short: "Error", unit: "%" }), domain, ticks: 5 },
    marks: [
      Plot.frame({ stroke: "#aab3bd" }),
      Plot.ruleY([0], { stroke: INK }),
      dots(drawn, x, "error", 2.3, quantity),
    ],
  });
  const text = (point) => `${pointText(point, quantity)}\n${input.short} ${significant(x(point))} ${input.unit}`;
  const places = drawn.map((point) => ({ x: x(point), y: point.error, text: text(point) }));
  return figureOf(plot, places, { ...about, keys: rangeKeys(drawn) });
}

function histogram({ is_log: isLog, counts, ...ends }, quantity, subtitle) {
  const [low, high] = [ends.low, ends.high].map(quantity.of);
  const share = (at) => at / counts.length;
  const edge = (at) => (isLog ? low * (high / low) ** share(at) : low + (high - low) * share(at));
  const bins = counts.map((count, at) => ({ count, from: edge(at), to: edge(at + 1) }));
  const most = Math.max(...counts);
  const plot = Plot.plot({
    width: 220,
    height: 124,
    marginLeft: 42,
    marginRight: 14,
    marginTop: 8,
    marginBottom: 36,
    style: STYLE,
    ariaLabel: `Histogram of ${quantity.short}`,
    x: { ...axisOf(quantity), ...(isLog ? { type: "log", ticks: logTicks([low, high], 5) } : { ticks: 4 }) },
    y: {
      label: "Count",
      labelAnchor: "center",
      labelArrow: "none",
      ticks: Math.min(3, most),
      tickFormat: "d",
      tickSize: 0,
      grid: true,
    },
    marks: [
      Plot.rectY(bins, { x1: "from", x2: "to", y: "count", fill: "#5b9bc4", insetLeft: 0.5, insetRight: 0.5 }),
      Plot.ruleY([0], { stroke: INK }),
    ],
  });
  const places = bins.map(({ count, from, to }) => ({
    x: (from + to) / 2,
    y: count,
    text: `${counted(count, "value")} from ${significant(from)} to ${significant(to)} ${quantity.unit}`,
  }));
  return figureOf(plot, places, { title: quantity.description, subtitle });
}
