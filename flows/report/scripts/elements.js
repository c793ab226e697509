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

const counted = (count, noun) => `${formatted(count, {})} ${noun}${count === 1 ? "" : "s"}`;

// Each region's details and each sample's curves are packed apart, and unpacked only when they are looked at.
async function unpack(id) {
  const packed = byId(id);
  if (!packed) return null;
  const bytes = Uint8Array.from(atob(packed.textContent), (character) => character.charCodeAt(0));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}
