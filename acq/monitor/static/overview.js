// All cells at once: a tile for each, and the plots of their coefficients side by side.

import { COLUMNS, entry } from "./cells.js";
import { $ } from "./dom.js";
import { charts } from "./plots.js";
import { Surface } from "./surface.js";
import { refreshTip, tip } from "./tip.js";
import { VERDICTS } from "./verdicts.js";

const FEWEST_CELLS = 9; // any fewer are all in the list
const LARGEST_TILE_PX = 20;
const HEIGHT_SHARE = 0.12; // of the window's

// A tile's shape, on the unit square: a hollow square, a full one, a cross or a triangle.
const SHAPES = {
  collecting: new Path2D("M0 0H1V1H0Z M.2 .2V.8H.8V.2Z"),
  converged: new Path2D("M0 0H1V1H0Z"),
  misfit: new Path2D("M0 .2L.2 0L1 .8L.8 1Z M.8 0L1 .2L.2 1L0 .8Z"),
  unreliable: new Path2D("M.5 0L1 1H0Z"),
};

// A plot of all cells numbers them from 1, and its tip gives their names.
export function withNames({ plots, cells }) {
  const names = cells.map(({ name }) => name);
  const named = ([name, plot]) => [name, name.startsWith("all_") ? { ...plot, names } : plot];
  return Object.fromEntries(Object.entries(plots).map(named));
}

export class Overview {
  cells = [];
  chosen = null;
  drawn = "";
  side = LARGEST_TILE_PX;
  across = 1;

  constructor(choose) {
    this.target = $("#tiles");
    this.surface = new Surface(this.target, () => this.draw());
    tip(this.target, (x, y) => this.read(x, y));
    this.target.onpointerdown = ({ offsetX, offsetY }) =>
      choose(this.cells[this.indexAt(offsetX, offsetY)]?.name);
    $("#population").onpointerdown = ({ target, offsetX, offsetY }) => {
      const chart = charts.get(target.parentNode.dataset.plot);
      choose(this.cells[chart?.read(offsetX, offsetY)?.x - 1]?.name);
    };
  }

  show(cells, chosen) {
    [this.cells, this.chosen] = [cells, chosen];
    this.target.hidden = cells.length < FEWEST_CELLS;
    $("#overview").hidden = $("#overview").disabled = cells.length < 2;
    const state = JSON.stringify([chosen, cells.map(({ verdict }) => verdict)]);
    if (state !== this.drawn) this.draw();
    this.drawn = state;
    refreshTip(this.target);
  }

  // The largest tiles that fit.
  arrange() {
    const height = (side) => side * Math.ceil(this.cells.length / this.fitting(side));
    let side = LARGEST_TILE_PX;
    while (side > 2 && height(side) > HEIGHT_SHARE * innerHeight) side--;
    [this.side, this.across] = [side, this.fitting(side)];
    return height(side);
  }

  fitting(side) {
    return Math.max(1, Math.floor(this.surface.width / side));
  }

  draw() {
    if (!this.surface.width) return;
    const height = `${this.arrange()}px`;
    // Not at once: this may be the answer to a change of size, which must not make another.
    requestAnimationFrame(() => (this.target.style.height = height));
    const context = this.surface.blank();
    if (!context) return;
    const size = this.side - Math.min(3, Math.floor(this.side / 4));
    this.cells.forEach(({ name, verdict }, i) => {
      const { left, top } = this.box(i);
      context.save();
      context.transform(size, 0, 0, size, left, top);
      context.fillStyle = name === this.chosen ? "#fff" : VERDICTS[verdict].colour;
      context.globalAlpha = verdict === "collecting" && name !== this.chosen ? 0.6 : 1;
      context.fill(SHAPES[verdict]);
      context.restore();
    });
  }

  box(i) {
    const { side, across } = this;
    const [column, row] = [i % across, Math.floor(i / across)];
    return { left: side * column, top: side * row, width: side, height: side };
  }

  indexAt(x, y) {
    const column = Math.floor(x / this.side);
    return column < this.across ? column + this.across * Math.floor(y / this.side) : -1;
  }

  read(x, y) {
    const i = this.indexAt(x, y);
    const cell = this.cells[i];
    if (!cell) return null;
    const { words, colour } = VERDICTS[cell.verdict];
    const numbers = COLUMNS.slice(1).map((column) => [column.label, entry(column, cell)]);
    const type = cell.type ? [["type", cell.type]] : [];
    const rows = [[cell.name, words, colour], ...type, ["goal", cell.symbol], ...numbers];
    return { rows, marker: this.box(i) };
  }
}
