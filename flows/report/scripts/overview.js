// The table of recommendations is in the page already. This finds a region in it, opens a row, and defines
// the equations of the regions that have no data.

function wireOverview() {
  const groups = [...document.querySelectorAll("#recommendations tbody")];
  for (const row of document.querySelectorAll("#recommendations tr[data-property]")) {
    pressable(row, () => open(explorerOf(row.parentNode.dataset.region, row.dataset.property)));
  }
  const finder = byId("find-region");
  if (!finder) return;
  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const show = (most) => {
    const found = groups.filter((group) =>
      folded(index.regions[group.dataset.region]).includes(folded(finder.value.trim())),
    );
    const shown = new Set(found.slice(0, most));
    for (const group of groups) group.hidden = !shown.has(group);
    byId("regions-shown").textContent = `Showing ${shown.size} of ${groups.length}, largest first.`;
    byId("all-regions").hidden = shown.size === found.length;
  };
  const atFirst = groups.filter((group) => !group.hidden).length;
  finder.oninput = () => show(atFirst);
  byId("all-regions").onclick = () => show(Infinity);
}

function drawFallbacks() {
  for (const place of document.querySelectorAll("#fallbacks [data-equation]")) {
    const { label, equation, model, property } = place.dataset;
    const formula = index.properties.find(({ name }) => name === property)?.models[model]?.formula;
    place.replaceChildren(equationBlock(null, { label, equation, formula }, property));
  }
}

wireOverview();
part("overview", [], () => null, drawFallbacks);
