// The list of cells. Only the rows in view exist, so thousands cost no more than ten.

import { $, element, fill, row, write } from "./dom.js";
import { brief } from "./numbers.js";
import { VERDICTS } from "./verdicts.js";

const ROW_PX = 24; // unless a name is long
const ROWS_DRAWN = 40;

const warning = (cell) => (cell.losing && cell.verdict !== "unreliable" ? " ⚠" : "");
const percent = (share) => (share > 9.99 ? ">999%" : `${Math.round(100 * share)}%`);
const named = (name, cell) =>
  `${VERDICTS[cell.verdict].mark} ${name}${cell.mixed ? ` (${cell.symbol})` : ""}${warning(cell)}`;

// No number is longer than the style sheet allows for.
export const COLUMNS = [
  { key: "name", label: "cell", text: named },
  { key: "value", label: "coefficient", text: brief },
  { key: "precision", label: "±", text: (share) => (share < 0.005 ? "<1%" : percent(share)) },
  { key: "cd", label: "CD", text: (cd) => (cd < -9.99 ? "<−10" : brief(cd)) },
  { key: "remaining", label: "to go", text: (count) => (count > 5000 ? ">5000" : String(count)) },
];
export const entry = ({ key, text }, cell) => (cell[key] === null ? "–" : text(cell[key], cell));

const byName = new Intl.Collator("en", { numeric: true }).compare;

export class CellList {
  cells = [];
  sorted = [];
  chosen = null;
  key = null;
  sign = 1;
  rowPx = ROW_PX;
  scrolled = 0; // kept here, since asking the browser makes it lay out the page

  constructor(choose) {
    this.choose = choose;
    this.scroller = $("#cells .scroll");
    this.scroller.onscroll = () => {
      this.scrolled = this.scroller.scrollTop;
      this.drawRows();
    };
    const heads = COLUMNS.map(({ key, label }) =>
      element("th", { onclick: (event) => this.sortBy(key, event.target) }, label),
    );
    [, this.valueHead, this.precisionHead] = heads;
    heads[3].dataset.meaning = "CD";
    heads[4].title = "About how many more trials, cycles or seconds the goal needs";
    $("#cells thead").append(row("th", heads));
    addEventListener("resize", () => this.cells.length && this.fitNames());
  }

  show(cells, chosen) {
    const moved = chosen !== this.chosen;
    let renamed = cells.length !== this.cells.length;
    const mixed = cells.some(({ symbol }) => symbol !== cells[0].symbol);
    renamed ||= mixed !== this.cells[0]?.mixed;
    [this.cells, this.chosen] = [cells.map((cell) => ({ ...cell, mixed })), chosen];
    this.nameGoal(mixed ? "" : (cells[0]?.symbol ?? ""));
    if (renamed && cells.length) this.fitNames();
    const converged = cells.filter((cell) => cell.verdict === "converged").length;
    write("#census", `${converged} of ${cells.length} converged`);
    this.sort();
    if (moved) this.reveal();
  }

  // The numbers are those of the goal's term. If cells differ in it, each row names its own.
  nameGoal(symbol) {
    const labels = [symbol || "goal", `± ${symbol}`];
    [this.valueHead, this.precisionHead].forEach((head, i) => {
      if (head.textContent !== labels[i]) head.textContent = labels[i];
    });
  }

  // Long names get a line to themselves, and all rows are as high as the longest needs.
  fitNames() {
    const table = $("#cells table");
    const longest = this.cells.reduce((a, b) => (b.name.length >= a.name.length ? b : a));
    const sample = this.drawRow({ ...longest, verdict: "collecting", losing: true });
    table.style.removeProperty("--row");
    table.classList.remove("long-names");
    table.tBodies[0].append(sample);
    table.classList.toggle("long-names", sample.offsetHeight > ROW_PX);
    this.rowPx = Math.max(ROW_PX, sample.offsetHeight);
    sample.remove();
    table.style.setProperty("--row", `${this.rowPx}px`);
    this.drawRows();
  }

  // The name of the cell that is `step` rows from the one named.
  beside(name, step) {
    return this.sorted[this.sorted.findIndex((cell) => cell.name === name) + step]?.name;
  }

  sortBy(key, head) {
    [this.key, this.sign] = [key, key === this.key ? -this.sign : 1];
    for (const each of head.parentNode.children) each.ariaSort = null;
    head.ariaSort = this.sign > 0 ? "ascending" : "descending";
    this.scroller.scrollTop = 0;
    this.sort();
  }

  sort() {
    const { key, sign } = this;
    const compare = key === "name" ? byName : (a, b) => a - b;
    const order = (a, b) => (a === null) - (b === null) || sign * compare(a, b);
    this.sorted = key ? [...this.cells].sort((a, b) => order(a[key], b[key])) : this.cells;
    this.drawRows();
  }

  reveal() {
    const top = this.rowPx * this.sorted.findIndex((cell) => cell.name === this.chosen);
    const { scrollTop, clientHeight } = this.scroller;
    const least = top + ROW_PX + this.rowPx - clientHeight; // the headings take a row
    this.scroller.scrollTop = Math.min(top, Math.max(scrollTop, least));
  }

  drawRows() {
    const first = Math.max(0, Math.floor(this.scrolled / this.rowPx) - 5);
    const shown = this.sorted.slice(first, first + ROWS_DRAWN);
    const after = Math.max(0, this.sorted.length - first - shown.length);
    const spacer = (rows) => element("tr", { style: `min-height: ${rows * this.rowPx}px` });
    fill($("#cells tbody"), [shown, first, after, this.chosen, this.rowPx], () => [
      spacer(first),
      ...shown.map((cell) => this.drawRow(cell)),
      spacer(after),
    ]);
  }

  drawRow(cell) {
    const texts = COLUMNS.map((column) => entry(column, cell));
    return row("td", texts, {
      className: cell.verdict,
      title: cell.type ?? "",
      ariaSelected: String(cell.name === this.chosen),
      onpointerdown: () => this.choose(cell.name), // the row may be gone before a click ends
    });
  }
}
