// The column of each fitted quantity: for the chosen cell, and for all cells side by side.

import { $, element, fill, write } from "./dom.js";

const part = (tag, className) => element(tag, { className });

function marked(tag, key, name) {
  const made = element(tag, {});
  made.dataset[key] = name;
  return made;
}

export function showQuantities(quantities) {
  const names = quantities.map(({ name, symbol }) => `${name} ${symbol}`);
  const heading = ({ symbol, meaning }) =>
    element("h3", {}, symbol, " ", element("small", {}, meaning));
  fill($("#quantities"), names, () =>
    quantities.map((each) => {
      const others = element("p", {}, part("span", "ensemble"), " ", part("span", "truth"));
      const plot = marked("div", "plot", each.name);
      return element("div", { id: each.name }, heading(each), part("p", "rls"), others, plot);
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
      .filter(({ name }) => name !== "lag_ms")
      .map(({ symbol, colour }) => element("i", { style: `--key: ${colour}` }, symbol)),
  );
  for (const { name, rls, ensemble, truth } of quantities) {
    write(`#${name} .rls`, rls);
    write(`#${name} .ensemble`, ensemble);
    write(`#${name} .truth`, truth && `truth ${truth}`);
  }
  $("#truth").hidden = !quantities.some(({ truth }) => truth);

  // The style sheet shrinks the type until the longest number fits its column.
  const longest = (key) => Math.max(...quantities.map((each) => each[key].length));
  const { style } = $("#convergence");
  style.setProperty("--columns", names.length);
  style.setProperty("--rls-letters", longest("rls"));
  style.setProperty("--ensemble-letters", longest("ensemble"));
}
