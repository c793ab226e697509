// The page's data is in field units, and is converted as it is drawn.

const unitSystem = () => (["field", "metric"].includes(view.units) ? view.units : index.units);

// A column's names, its unit now, and `of`, which converts a value to that.
function quantityOf(column) {
  const quantity = index.quantities[column];
  const { name, scale, offset } = quantity[unitSystem()];
  const of = (value) => (value == null ? null : value * scale + offset);
  return { ...quantity, column, unit: name, scale, offset, of };
}

function drawUnits() {
  for (const button of byId("units").children) button.ariaPressed = button.value === unitSystem();
  // The numbers that were written into the page itself.
  for (const cell of document.querySelectorAll("[data-column]")) {
    const quantity = quantityOf(cell.dataset.column);
    cell.textContent = "value" in cell.dataset ? significant(quantity.of(Number(cell.dataset.value)), 5) : quantity.unit;
  }
}

for (const button of byId("units").children) button.onclick = () => change({ units: button.value });
part("units", [], () => null, drawUnits);
