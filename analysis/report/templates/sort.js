// A click on a heading sorts by its column, and a second reverses it. Rows without a value stay last.
const names = new Intl.Collator("en", { numeric: true });
for (const button of document.querySelectorAll(".sortable button")) {
  button.addEventListener("click", () => {
    const heading = button.closest("th");
    const body = button.closest("table").tBodies[0];
    const sign = heading.getAttribute("aria-sort") === "descending" ? 1 : -1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = (first, second) => {
      const cells = [first, second].map((row) => row.cells[heading.cellIndex]);
      if (heading.cellIndex === 0) return sign * names.compare(cells[0].textContent, cells[1].textContent);
      const [a, b] = cells.map((cell) => parseFloat(cell.dataset.rank));
      return isNaN(a) || isNaN(b) ? isNaN(a) - isNaN(b) : sign * (a - b);
    };
    body.append(...[...body.rows].sort(compare));
  });
}
