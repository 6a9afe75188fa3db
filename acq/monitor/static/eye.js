// The eye's behaviour: its gains, its saccades, and how well it is tracked.

import { $, element, fill, row, write } from "./dom.js";
import { postPlots } from "./plots.js";

export function showEye(eye, choose) {
  if (!eye) return;
  write("#behaviour .shown", eye.condition);
  write("#verdict h1", eye.headline);
  write("#detail", eye.condition);
  $('[data-plot="eye_saccades"]').parentNode.hidden = !eye.has_main_sequence;
  const [headings = [], ...lines] = eye.conditions;
  fill($("#eye-conditions"), [eye.conditions, eye.condition], () => [
    row("th", headings),
    ...lines.map((cells) =>
      row("td", cells, {
        ariaSelected: String(cells[0] === eye.condition),
        onpointerdown: () => choose(cells[0]),
      }),
    ),
  ]);
  const [names, values] = eye.recording;
  fill($("#eye-recording"), eye.recording, () => [row("th", names), row("td", values)]);
  fill($("#eye-notices"), eye.notices, () => eye.notices.map((text) => element("li", {}, text)));
  postPlots(eye.plots);
}
