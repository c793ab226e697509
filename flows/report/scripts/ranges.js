// One region's data ranges and their histograms.

function drawRanges(detail, regionName) {
  byId("ranges-region").textContent = regionName;
  const ranges = detail?.ranges ?? [];
  byId("ranges-table").tBodies[0].replaceChildren(
    ...ranges.map((range) => {
      const { description, unit, of } = quantityOf(range.quantity);
      const figures = [
        formatted(range.n, {}),
        ...[range.min, range.mean, range.max].map((value) => significant(of(value))),
      ];
      return element(
        "tr",
        {},
        element("td", {}, description),
        element("td", {}, unit),
        figures.map((text) => element("td", { className: "number" }, text)),
      );
    }),
  );
  const drawn = ranges.filter((range) => detail.histograms[range.quantity]);
  byId("histograms").replaceChildren(
    ...drawn.map(({ quantity }) => histogram(detail.histograms[quantity], quantityOf(quantity), regionName)),
  );
  const isSample = drawn.some(({ quantity, n }) => detail.histograms[quantity].counts.reduce((a, b) => a + b) < n);
  byId("histograms-note").textContent =
    `The table covers every row.${isSample ? " The histograms draw a seeded sample." : ""}` +
    (drawn.length < ranges.length ? " A quantity with too few different values has no histogram." : "");
}
