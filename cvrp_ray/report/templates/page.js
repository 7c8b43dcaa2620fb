"use strict";

const LONG_TEXT = 36;
const PAPER_WIDTH = 850; // in the screen's pixels: print is smaller by a quarter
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
  let pageSize = Number(box.dataset.page);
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
  // Paper gets every row, and is too narrow for some tables at their usual size.
  addEventListener("beforeprint", () => {
    pageSize = Infinity;
    show(0);
    find("table").style.width = 0;
    box.style.setProperty("--to-fit", Math.min(1, PAPER_WIDTH / find("table").offsetWidth));
    find("table").style.width = "";
  });
  addEventListener("afterprint", () => {
    pageSize = Number(box.dataset.page);
    show(0);
  });
  show(0);
}

// A frame prints only what shows in it, so paper gets a copy of all that it holds.
function copyForPaper(frame) {
  frame.contentWindow.layOutForPaper(true);
  const page = frame.contentDocument, holder = document.createElement("div");
  const copy = holder.attachShadow({ mode: "open" });
  copy.append(...[page.querySelector("style"), page.body].map((part) => document.importNode(part, true)));
  const maps = page.querySelectorAll("canvas");
  copy.querySelectorAll("canvas").forEach((map, k) => map.getContext("2d").drawImage(maps[k], 0, 0));
  holder.className = "printed";
  frame.after(holder);
}

addEventListener("beforeprint", () => document.querySelectorAll("iframe").forEach(copyForPaper));
addEventListener("afterprint", () => {
  document.querySelector(".printed")?.remove();
  document.querySelector("iframe")?.contentWindow.dispatchEvent(new Event("afterprint"));
});
document.querySelectorAll(".table").forEach(setUpTable);
