// A model's equation with its symbols defined, and the same as two rows to paste into a spreadsheet.

// A name before a bracket is a function's.
const NAME = /\b[A-Za-z]\w*\b(?!\()/g;
const symbolsIn = (text) => [...new Set(text.match(NAME))].filter((name) => Object.hasOwn(index.symbols, name));

// Those that a formula reads, and those that they are worked out from. Each comes after all that it needs.
function symbolsBehind(formula) {
  const inOrder = symbolsIn(formula).flatMap((name) => [...symbolsBehind(index.symbols[name].formula ?? ""), name]);
  return [...new Set(inOrder)];
}

// Headings, and under them an example of each input, then the formula. It can be filled down for more wells.
function sheetText(label, formula, propertyName) {
  const result = index.results[propertyName];
  const columns = [];
  const cellOf = {};
  const added = (heading, content) => `${String.fromCharCode(64 + columns.push([heading, content]))}2`;
  const withCells = (text) => text.replace(NAME, (name) => cellOf[name] ?? name).replaceAll(" ", "");

  const symbols = symbolsBehind(formula).map((name) => ({ name, ...index.symbols[name] }));
  const inputs = symbols.filter((symbol) => !symbol.formula).map((symbol) => [symbol, quantityOf(symbol.column)]);
  for (const [{ name, column }, quantity] of inputs) {
    const example = quantity.of(column === "pressure_psia" ? result.example_pressure : quantity.example);
    cellOf[name] = added(`${quantity.description}, ${quantity.unit}`, Number(example.toPrecision(4)));
  }
  // The equations are in field units.
  for (const [{ name, meaning }, { scale, offset }] of inputs.filter(([, quantity]) => quantity.scale !== 1)) {
    const given = cellOf[name];
    const converted = `${offset ? `(${given}+${-offset})` : given}/${scale}`;
    cellOf[name] = added(`${name}: ${meaning}`, `=IF(ISNUMBER(${given}),${converted},"")`);
  }
  for (const symbol of symbols.filter((each) => each.formula))
    cellOf[symbol.name] = added(`${symbol.name}: ${symbol.meaning}`, `=${withCells(symbol.formula)}`);

  const { unit, scale } = quantityOf(result.column);
  added(`${result.title} by ${label}, ${unit}`, scale === 1 ? `=${withCells(formula)}` : `=(${withCells(formula)})*${scale}`);
  return [0, 1].map((row) => columns.map((column) => column[row]).join("\t")).join("\n");
}

function copyButton(text) {
  const said = element("output", { className: "note" });
  async function copy() {
    try {
      await navigator.clipboard.writeText(text);
      said.value = "Copied. Paste it into cell A1, and fill row 2 down for more wells.";
    } catch {
      const area = element("textarea", { value: text, readOnly: true, ariaLabel: "The text to copy" });
      said.replaceChildren("The browser refused. Copy this, and paste it into cell A1:", area);
      area.select();
    }
  }
  return element("p", { className: "copy on-screen" }, element("button", { onclick: copy }, "Copy for a spreadsheet"), said);
}

// A published `equation` has several lines, and a `formula` of one. A fitted model's is one line already.
function equationBlock(title, { label, equation, formula }, propertyName, ...notes) {
  formula ??= equation.replace(/^\w+ = /, "");
  const meanings = symbolsBehind(formula).map((name) => `${name}: ${index.symbols[name].meaning}`);
  const glossary = `${unitSystem() === "metric" ? "In field units. " : ""}${meanings.join(" · ")}`;
  return element(
    "div",
    { className: "together" },
    title && element("h3", {}, `${title}: ${label}`),
    element("pre", {}, equation),
    [glossary, ...notes].map((text) => element("p", { className: "note" }, text)),
    copyButton(sheetText(label, formula, propertyName)),
  );
}
