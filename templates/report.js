// Sorts and filters the table of trials.
const trials = document.getElementById("trials");
const body = trials.querySelector("tbody");
const rows = [...body.rows];
const headings = [...trials.querySelectorAll("th")];
const alphabet = new Intl.Collator("en", { numeric: true });

function sortBy(heading) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const numeric = heading.classList.contains("number");
  const keyed = rows.map((row) => {
    const cell = row.cells[heading.cellIndex];
    const text = cell.dataset.key ?? cell.textContent;
    return { row, key: numeric ? Number(text) : text, blank: text === "" || (numeric && isNaN(text)) };
  });
  const compare = numeric ? (a, b) => a - b : alphabet.compare;
  // Trials without a value come last in both directions.
  keyed.sort((a, b) => (a.blank || b.blank ? a.blank - b.blank : direction * compare(a.key, b.key)));
  // Taking all rows out at once is far quicker than moving each within the table.
  body.replaceChildren();
  for (const { row } of keyed) body.append(row);
  for (const other of headings) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
}

function filterBy(query) {
  const words = query.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
  }
  trials.querySelector("output").value = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows.`;
}

for (const heading of headings) heading.addEventListener("click", () => sortBy(heading));
trials.querySelector("input").addEventListener("input", (event) => filterBy(event.target.value));
