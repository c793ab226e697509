// What every plot can do: be saved with its title and legend, and be read with the keyboard.

const FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif";
// 384 dots to the inch.
const PNG_SCALE = 4;

function svgElement(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// A legend is a list of keys, each with its `sign`, its `color` and its `words`.
const legendOf = (keys) =>
  keys.map(({ sign, color, words }) => element("span", {}, element("b", { style: `color: ${color}` }, sign), ` ${words}`));

function textWidth(text, font) {
  return Object.assign(element("canvas").getContext("2d"), { font: `${font} ${FONT}` }).measureText(text).width;
}

// The plot on a white sheet, under its title and above its legend.
function standalone(plot, { title, subtitle, keys = [] }) {
  const [margin, top, line] = [14, 54, 16];
  const widths = [textWidth(title, "bold 13px"), textWidth(subtitle, "11px"), plot.width.baseVal.value];
  const width = Math.ceil(Math.max(...widths)) + 2 * margin;
  const bottom = top + plot.height.baseVal.value + line;
  const height = bottom + line * keys.length;
  const copy = plot.cloneNode(true);
  for (const passing of copy.querySelectorAll("style, [aria-label=tip], .pointed")) passing.remove();
  for (const name of ["style", "tabindex", "font-family"]) copy.removeAttribute(name);
  for (const [name, value] of Object.entries({ x: margin, y: top, "font-size": 11, overflow: "visible" }))
    copy.setAttribute(name, value);
  const key = ({ sign, color, words }, at) =>
    svgElement("text", { x: margin, y: bottom + line * at }, svgElement("tspan", { fill: color }, sign), ` ${words}`);
  return svgElement(
    "svg",
    { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": FONT, "font-size": 11, color: INK, fill: INK },
    svgElement("rect", { width, height, fill: "white" }),
    svgElement("text", { x: margin, y: 24, "font-size": 13, "font-weight": "bold" }, title),
    svgElement("text", { x: margin, y: 41 }, subtitle),
    copy,
    ...keys.map(key),
  );
}

async function asPng(text) {
  const image = element("img", { src: `data:image/svg+xml,${encodeURIComponent(text)}` });
  await image.decode();
  const canvas = element("canvas", { width: PNG_SCALE * image.width, height: PNG_SCALE * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((done) => canvas.toBlob(done));
}

async function save(plot, about, format) {
  // XML cannot hold the control characters that a name may have.
  const text = new XMLSerializer().serializeToString(standalone(plot, about)).replace(/[\0-\x08\v\f\x0e-\x1f]/g, " ");
  const file = format === "png" ? await asPng(text) : new Blob([text], { type: "image/svg+xml" });
  const name = `${about.subtitle} ${about.title}`.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 100);
  const link = element("a", { href: URL.createObjectURL(file), download: `${name}.${format}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// The arrow keys go from point to point, left to right. Each has its `x`, its `y` and its `text`.
function walkable(plot, points, readout) {
  const ordered = points.toSorted((a, b) => a.x - b.x);
  const ring = svgElement("circle", { class: "pointed", r: 7, fill: "none", stroke: "black", "stroke-width": 1.5 });
  let at = -1;
  plot.tabIndex = 0;
  plot.onkeydown = (event) => {
    const next = { ArrowRight: at + 1, ArrowLeft: at - 1, Home: 0, End: Infinity }[event.key];
    if (next == null || !ordered.length) return;
    event.preventDefault();
    at = Math.max(0, Math.min(next, ordered.length - 1));
    ring.setAttribute("cx", plot.scale("x").apply(ordered[at].x));
    ring.setAttribute("cy", plot.scale("y").apply(ordered[at].y));
    plot.append(ring);
    readout.value = ordered[at].text.replaceAll("\n", " · ");
  };
  plot.onfocus = () => (readout.value = plot.matches(":focus-visible") ? "← and → read its values." : "");
  plot.onblur = () => {
    ring.remove();
    readout.value = "";
  };
}

// `about` has its `title`, its `subtitle`, and the `keys` of its legend.
function figureOf(plot, points, about) {
  const readout = element("output", { className: "note" });
  walkable(plot, points, readout);
  const buttons = ["svg", "png"].map((format) =>
    element(
      "button",
      { onclick: () => save(plot, about, format), ariaLabel: `Save as ${format.toUpperCase()}: ${about.title}` },
      format.toUpperCase(),
    ),
  );
  return element("div", { className: "plot" }, plot, element("p", { className: "save on-screen" }, readout, buttons));
}
