// The run's index, and the few ways in which the other scripts write to the page.

const index = JSON.parse(document.getElementById("index").textContent);
const byId = (id) => document.getElementById(id);

// Children that are strings become text nodes, so nothing that a user typed is ever parsed as markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child != null && child !== false));
  return made;
}

function fillSelect(select, choices, chosen) {
  select.replaceChildren(...choices.map(([value, label]) => element("option", { value }, label)));
  select.value = chosen;
}

// Whatever can be clicked can also be reached with Tab, and pressed with Enter or the space bar.
function pressable(target, action) {
  target.tabIndex = 0;
  target.onclick = (event) => event.target.closest("a") || action(event);
  target.onkeydown = (event) => {
    if (event.target !== target || !["Enter", " "].includes(event.key)) return;
    event.preventDefault();
    action(event);
  };
  return target;
}

function tableRows(rows, numberColumns = []) {
  const cell = (content, at) => element("td", { className: numberColumns.includes(at) ? "number" : "" }, content);
  return rows.map((cells) => element("tr", {}, cells.map(cell)));
}

const BLANK = "–";
const numberFormats = new Map();

function formatted(value, options) {
  if (value == null) return BLANK;
  const key = JSON.stringify(options);
  if (!numberFormats.has(key)) numberFormats.set(key, new Intl.NumberFormat("en-US", options));
  return numberFormats.get(key).format(value);
}

function fixed(value, decimals) {
  if (Math.abs(value) >= 1e7) return value.toExponential(1);
  return formatted(value, { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

function significant(value, digits = 4) {
  if (value && Math.abs(value) < 1e-3) return Number(value.toPrecision(digits)).toExponential();
  return formatted(
    value,
    Math.abs(value) >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits },
  );
}

const signedPercent = (value) => `${value > 0 ? "+" : ""}${fixed(value, 1)}%`;
const counted = (count, noun) => `${formatted(count, {})} ${noun}${count === 1 ? "" : "s"}`;

// Each region's details, each sample's curves and each field's samples are packed apart,
// and unpacked only when they are looked at.
async function unpack(id) {
  const packed = byId(id);
  if (!packed) return null;
  const bytes = Uint8Array.from(atob(packed.textContent), (character) => character.charCodeAt(0));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}
