// The column of each fitted quantity: for the chosen cell, and for all cells side by side.

import { $, element, fill, marked, write } from "./dom.js";

const part = (tag, className) => element(tag, { className });

export function showQuantities(all) {
  const quantities = all.filter(({ empty }) => !empty);
  const names = quantities.map(({ name, symbol }) => `${name} ${symbol}`);
  const heading = ({ symbol, meaning, hint }) =>
    element("h3", { title: `${symbol}: ${hint}` }, symbol, " ", element("small", {}, meaning));
  fill($("#quantities"), names, () =>
    quantities.map((each) => {
      const others = element("p", {}, part("span", "ensemble"), " ", part("span", "truth"));
      const texts = [heading(each), part("p", "rls"), part("p", "standing"), others];
      return element("div", { id: each.name }, ...texts, marked("div", "plot", each.name));
    }),
  );
  fill($("#population"), names, () =>
    quantities.map((each) => {
      const name = `all_${each.name}`;
      const median = marked("p", "caption", name);
      return element("div", {}, heading(each), median, marked("div", "plot", name));
    }),
  );
  fill($("#terms"), names, () =>
    quantities
      .filter(({ name }) => !name.endsWith("_ms"))
      .map(({ symbol, colour }) => element("i", { style: `--key: ${colour}` }, symbol)),
  );
  for (const { name, rls, ensemble, truth, standing } of quantities) {
    write(`#${name} .rls`, rls);
    write(`#${name} .standing`, standing);
    write(`#${name} .ensemble`, ensemble === "–" ? "" : ensemble);
    write(`#${name} .truth`, truth && `truth ${truth}`);
  }
  $("#ensemble").hidden = quantities.every(({ ensemble }) => ensemble === "–");
  $("#truth").hidden = !quantities.some(({ truth }) => truth);

  // The style sheet shrinks the type until the longest number fits its column.
  const longest = (key) => Math.max(...quantities.map((each) => each[key].length));
  const { style } = $("#convergence");
  style.setProperty("--columns", names.length);
  style.setProperty("--rls-letters", longest("rls"));
  style.setProperty("--ensemble-letters", longest("ensemble"));
}
