"use strict";

const LONG_TEXT = 36;
const collator = new Intl.Collator(undefined, { numeric: true });

// A failure sorts as the largest number, and an empty cell ("-") always comes last.
function sortKey(text, numeric) {
  if (text === "-") return null;
  if (!numeric) return text;
  const value = text.startsWith("<") ? 0 : parseFloat(text);
  return Number.isNaN(value) ? Number.MAX_VALUE : value;
}

function sorted(rows, column, numeric, direction) {
  const compare = numeric ? (a, b) => a - b : collator.compare;
  return rows
    .map((row) => ({ row, key: sortKey(row.cells[column].textContent.trim(), numeric) }))
    .sort((a, b) => {
      if (a.key === null || b.key === null) return (a.key === null) - (b.key === null);
      return direction * compare(a.key, b.key);
    })
    .map(({ row }) => row);
}

function mentions(row, wanted) {
  return [...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
}

function setUpTable(box) {
  const find = (selector) => box.querySelector(selector);
  const body = find("tbody");
  const headings = [...box.querySelectorAll("th")];
  const numeric = headings.map((heading) => heading.classList.contains("number"));
  const pageSize = Number(box.dataset.page);
  let rows = [...body.rows, ...find("template").content.querySelectorAll("tr")];

  let first = 0;
  function show(from) {
    first = from;
    const wanted = find("input")?.value.toLowerCase();
    const matching = wanted ? rows.filter((row) => mentions(row, wanted)) : rows;
    const last = Math.min(first + pageSize, matching.length);
    body.replaceChildren(...matching.slice(first, last));
    for (const cell of body.querySelectorAll("td")) {
      cell.classList.toggle("number", numeric[cell.cellIndex]);
      cell.classList.toggle("long", cell.textContent.length > LONG_TEXT);
    }
    if (!find(".pager")) return;
    const total = matching.length.toLocaleString("en");
    find("output").value = last ? `${first + 1} to ${last} of ${total}` : "No row matches";
    find(".previous").disabled = first === 0;
    find(".next").disabled = last === matching.length;
  }

  headings.forEach((heading, column) => {
    heading.addEventListener("click", () => {
      const descending = heading.getAttribute("aria-sort") === "ascending";
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
      rows = sorted(rows, column, numeric[column], descending ? -1 : 1);
      show(0);
    });
  });
  find("input")?.addEventListener("input", () => show(0));
  find(".previous")?.addEventListener("click", () => show(first - pageSize));
  find(".next")?.addEventListener("click", () => show(first + pageSize));
  show(0);
}

document.querySelectorAll(".table").forEach(setUpTable);
