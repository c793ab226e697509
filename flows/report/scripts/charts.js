// Cross plots, error plots and histograms.

// Okabe and Ito's colours, each with a shape of its own, so that the kinds also part in grey print.
const BLUE = "#0072b2";
const RANGE_KINDS = [
  { flag: "1", name: "in-range", words: "in range", symbol: "circle", fill: BLUE, fillOpacity: 0.6 },
  { flag: "?", name: "no-range", words: "no range known", symbol: "square", stroke: "#555f6b" },
  { flag: "0", name: "out-of-range", words: "out of range", symbol: "triangle", stroke: "#d55e00" },
];
const INK = "#39434f";
const MARGINS = { marginLeft: 56, marginRight: 12, marginTop: 6, marginBottom: 38 };
const STYLE = { fontFamily: "inherit", fontSize: "11px", color: INK, overflow: "visible" };

// An axis of compressibility reads 12, in millionths, where a tick of 0.000012 would not be read at all.
function axisOf(quantity, role = "") {
  const isTiny = quantity.unit === "1/psi";
  return {
    label: `${quantity.short}${role} (${isTiny ? "10⁻⁶/psi" : quantity.unit})`,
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

function dots(points, x, y, radius, quantity) {
  const title = (point) =>
    [
      point.id,
      `measured ${significant(point.measured, 5)} ${quantity.unit}`,
      `estimated ${significant(point.estimate, 5)} (${point.error > 0 ? "+" : ""}${fixed(point.error, 1)}%)`,
      RANGE_KINDS.find((kind) => kind.flag === point.flag).words,
    ].join("\n");
  return [
    ...RANGE_KINDS.map(({ flag, name, words, ...look }) =>
      Plot.dot(
        points.filter((point) => point.flag === flag),
        { x, y, r: radius, strokeWidth: 1.1, className: name, ...look },
      ),
    ),
    Plot.dot(points, Plot.pointer({ x, y, r: radius + 3, stroke: "black", maxRadius: 24 })),
    Plot.tip(points, Plot.pointer({ x, y, title, maxRadius: 24, lineWidth: 40, fontSize: 12 })),
  ];
}

function crossPlot(points, quantity, scale, side) {
  const drawn = scale.type === "log" ? points.filter((point) => point.estimate > 0) : points;
  return Plot.plot({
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
}

function errorPlot(points, quantity, input) {
  const drawn = points.filter((point) => point.input(input.column) != null);
  const x = (point) => point.input(input.column);
  const reach = Math.max(1, ...points.map((point) => Math.abs(point.error))) * 1.06;
  // The error cannot pass 100% on the side where its divisor is the larger number.
  const bounded = Math.min(reach, 106);
  const domain = index.error_relative_to === "measured" ? [-bounded, reach] : [-reach, bounded];
  return Plot.plot({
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
}

function histogram({ low, high, is_log: isLog, counts }, quantity) {
  const share = (at) => at / counts.length;
  const edge = (at) => (isLog ? low * (high / low) ** share(at) : low + (high - low) * share(at));
  const bins = counts.map((count, at) => ({ count, from: edge(at), to: edge(at + 1) }));
  const most = Math.max(...counts);
  return Plot.plot({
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
}

function rangeLegend(points) {
  const signs = { circle: "●", square: "□", triangle: "△" };
  return RANGE_KINDS.flatMap((kind) => {
    const count = points.filter((point) => point.flag === kind.flag).length;
    const sign = element("b", { style: `color: ${kind.fill ?? kind.stroke}` }, signs[kind.symbol]);
    return count ? [element("span", {}, sign, ` ${kind.words} (${count})`)] : [];
  });
}
