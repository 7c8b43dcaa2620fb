// Shows one day at a time, and keeps the list of routes, the map and the address bar in step.
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const sections = all("main > section");

class Day {
  constructor(section) {
    this.section = section;
    this.picked = null;
    this.cards = all("details.route", section);
    for (const card of this.cards) {
      const number = Number(card.dataset.route);
      card.querySelector("summary").onclick = (event) => {
        event.preventDefault();
        this.pick(this.picked === number ? null : number);
        card.querySelector("summary").scrollIntoView({ block: "nearest" });
      };
    }
    const canvas = section.querySelector("canvas");
    if (!canvas) return;
    const data = JSON.parse(section.querySelector("script").textContent);
    this.map = new RouteMap(canvas, data, (number, node) => this.tapped(number, node));
    const actions = {
      in: () => this.map.zoom(1.6),
      out: () => this.map.zoom(1 / 1.6),
      all: () => this.pick(null),
      streets: (button) => this.toggleStreets(button),
    };
    section.onclick = ({ target }) => {
      actions[target.dataset.action]?.(target);
      const row = target.closest("[data-node]");
      if (row) this.mark(Number(row.dataset.node));
    };
  }

  pick(number) {
    this.picked = this.cards.some((card) => Number(card.dataset.route) === number) ? number : null;
    for (const card of this.cards) card.open = Number(card.dataset.route) === this.picked;
    this.section.classList.toggle("picking", this.picked !== null);
    this.map?.pick(this.picked);
    this.mark(null);
    remember(`#${this.section.dataset.place}${this.picked === null ? "" : `/route-${this.picked}`}`);
  }

  tapped(number, node) {
    if (number !== this.picked && (number !== null || node === null)) this.pick(number);
    const row = this.mark(node) ?? this.cards.find((card) => card.open);
    // Beside the list the map stays in sight; above it, on a phone, it would scroll away.
    if (getComputedStyle(this.map.canvas.parentNode).position === "sticky") row?.scrollIntoView({ block: "nearest" });
  }

  mark(node) {
    for (const row of all(".marked", this.section)) row.classList.remove("marked");
    const row = this.section.querySelector(`[data-node="${node}"]`);
    row?.classList.add("marked");
    if (this.map) Object.assign(this.map, { marked: node }).redraw();
    return row;
  }

  toggleStreets(button) {
    const credit = this.section.querySelector(".credit"), wanted = !this.map.tiles;
    const failed = () => (credit.querySelector("b").hidden = false);
    this.map.tiles = wanted ? new Tiles(document.body.dataset.tiles, failed) : null;
    button.setAttribute("aria-pressed", wanted);
    credit.hidden = !wanted;
    credit.querySelector("b").hidden = true;
    this.map.redraw();
  }
}

const days = new Map();
const dayOf = (section) => days.get(section) ?? days.set(section, new Day(section)).get(section);
let shown;

// Back leaves a route for its day, and a day for the one before. A page inside another has no address.
function remember(address) {
  if (location.protocol === "about:" || address === location.hash) return;
  const [place, route] = (location.hash || `#${sections[0].dataset.place}`).split("/");
  const onward = address.split("/")[0] !== place || (!route && address.includes("/"));
  history[onward ? "pushState" : "replaceState"](null, "", address);
}

function show(address) {
  const [place, route] = address.slice(1).split("/route-");
  shown = sections.find((section) => section.dataset.place === place) ?? sections[0];
  for (const section of sections) section.hidden = section !== shown;
  for (const link of all("nav a")) link.ariaCurrent = link.hash === `#${shown.dataset.place}` ? "page" : null;
  const number = route ? Number(route) : null;
  if (dayOf(shown).picked === number) return;
  dayOf(shown).pick(number);
  shown.querySelector("details[open]")?.scrollIntoView();
}

// Without scripts the links jump to these ids. With them, each day has the page to itself.
for (const section of sections) section.removeAttribute("id");
for (const link of all("a[href^='#']")) {
  link.onclick = (event) => {
    event.preventDefault();
    if (link.hash.startsWith("#unserved")) return shown.querySelector(".unserved").scrollIntoView();
    remember(link.hash);
    show(link.hash);
  };
}
new Finder(document.querySelector(".finder"), () => new Set([shown, ...sections]), (row) => {
  if (!row) return dayOf(shown).mark(null);
  const route = row.closest("details")?.dataset.route;
  show(`#${row.closest("section").dataset.place}${route ? `/route-${route}` : ""}`);
  dayOf(shown).mark(Number(row.dataset.node)).scrollIntoView({ block: "center" });
});
addEventListener("hashchange", () => show(location.hash));
addEventListener("keydown", (event) => event.key === "Escape" && dayOf(shown).pick(null));
document.querySelector("#print").onclick = () => print();

// Paper gets the picked route, else the day with all its routes, or from the overview every day.
// The report calls this too, for everything.
function layOutForPaper(everything) {
  for (const section of everything ? sections : [shown]) {
    const day = dayOf(section);
    section.hidden = false;
    if (!everything && day.picked !== null) continue;
    section.classList.remove("picking");
    for (const card of day.cards) card.open = true;
    day.map?.pick(null);
    day.map?.resize(860, 440, 2.5);
  }
}
addEventListener("beforeprint", () => layOutForPaper(shown.classList.contains("overview")));
addEventListener("afterprint", () => {
  for (const [section, day] of days) {
    section.hidden = section !== shown;
    if (section !== shown) day.picked = null;
    section.classList.toggle("picking", day.picked !== null);
    for (const card of day.cards) card.open = Number(card.dataset.route) === day.picked;
    day.map?.resize();
  }
});

// Apple's devices know no geo: links.
if (/iPhone|iPad|Macintosh/.test(navigator.userAgent)) {
  for (const link of all("a.navigate")) link.href = link.href.replace("geo:", "maps://?daddr=").replace(/\?q=.*/, "");
}
document.body.classList.add("scripted");
show(location.hash);
