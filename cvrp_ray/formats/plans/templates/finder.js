// Finds stops by their ids and the input's other columns, as the reader types. Enter goes to the next.
class Finder {
  constructor(box, sections, onFound) {
    const input = box.querySelector("input");
    Object.assign(this, { input, output: box.querySelector("output"), onFound, rows: [], at: 0 });
    input.oninput = () => {
      this.rows = this.matching([...sections()].flatMap((day) => [...day.querySelectorAll("[data-node]")]));
      this.go(0);
    };
    input.onkeydown = ({ key, shiftKey }) => {
      if (key === "Enter") this.go(this.at + (shiftKey ? this.rows.length - 1 : 1));
    };
  }

  matching(rows) {
    const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
    const digitsOf = (text) => text.replace(/[\s()./-]/g, "");
    const wanted = folded(this.input.value), digits = /^\+?\d{3,}$/.test(digitsOf(wanted)) && digitsOf(wanted);
    const textsOf = (row) => [...row.querySelectorAll("b, .facts > *")].map((part) => folded(part.textContent));
    const holds = (text) => text.includes(wanted) || (digits && digitsOf(text).includes(digits));
    const named = rows.filter((row) => textsOf(row)[0] === wanted);
    return named.length || !wanted ? named : rows.filter((row) => textsOf(row).some(holds));
  }

  go(position) {
    const row = this.rows[(this.at = position % this.rows.length || 0)], asked = this.input.value.trim();
    const day = row?.closest("section").querySelector("h2")?.textContent;
    this.input.ariaInvalid = Boolean(asked && !row);
    this.output.value = row ? `${this.at + 1} of ${this.rows.length}${day ? ` · ${day}` : ""}` : asked && "No stop found";
    this.onFound(row);
  }
}
