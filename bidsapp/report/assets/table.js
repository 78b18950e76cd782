// A table that sorts, and whose rows choose their place in the explorer above it.

function table(figure, holder, data) {
  const body = figure.querySelector("tbody");
  const rows = [...body.rows];
  const headings = [...figure.querySelectorAll("th")];
  headings.forEach((heading, column) => {
    const cells = rows.map((row) => row.cells[column]);
    heading.classList.toggle("number", cells.some((cell) => "value" in cell.dataset));
    for (const cell of cells) cell.classList.toggle("long", !cell.children.length && cell.textContent.length > 20);
    heading.onclick = () => {
      const rising = heading.getAttribute("aria-sort") !== "ascending";
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
      const order = (a, b) => a.dataset.value - b.dataset.value || a.textContent.localeCompare(b.textContent, "en", { numeric: true });
      body.append(...rows.toSorted((a, b) => (rising ? 1 : -1) * order(a.cells[column], b.cells[column])));
    };
  });

  const above = neighbour(figure, "explorer", -1);
  data.keys.forEach((key, number) => {
    const row = rows[number];
    if (!above?.keys.includes(key)) return;
    row.tabIndex = 0;
    row.onclick = () => {
      rows.forEach((other) => other.classList.toggle("chosen", other === row));
      above.dispatchEvent(new CustomEvent("choose", { detail: key }));
      above.querySelector(".place").scrollIntoView({ block: "nearest" });
    };
    row.onkeydown = (event) => event.key === "Enter" && row.click();
  });
}
