// The parts of the page that are text.

import { $, clock, element, fill, marked, row, write } from "./dom.js";
import { showEye } from "./eye.js";
import { showQuantities } from "./quantities.js";
import { VERDICTS } from "./verdicts.js";

const CHECKS = { cd: "CD", vif: "VIF", even_residuals: "even residuals" };
const LOGGED = {
  pause: "Paused", resume: "Resumed", reward: "Reward asked for", new_cell: "New cell",
  note: "Note", exclude: "Left out", stop: "Stop", end: "Ended", gap: "⚠ Gap",
};
const LONG_DETAIL = 60; // letters

export function showHealth(gauges) {
  fill($("#health"), gauges, () =>
    gauges.map(([name, reading, worry]) => {
      const label = `${worry ? "⚠ " : ""}${name} `;
      return element("span", { className: worry ? "worry" : "" }, label, element("b", {}, reading));
    }),
  );
}

// An alarm gets its severity and its code. One that is only a note is no cause for worry.
export function withSeverities({ log, log_alarms }) {
  return log.map(([seconds, kind, text]) => {
    if (kind !== "alarm") return [seconds, kind, text];
    const [severity, line] = log_alarms[text];
    return [seconds, severity === "note" ? "notice" : kind, line];
  });
}

export function showAlarms(alarms) {
  const line = (text) => element("li", { className: "urgent" }, `⚠ ${text}`);
  fill($("#alarms"), alarms, () => alarms.map(line));
}

export function showPanels(panels, chooseCondition) {
  write(".cell", panels.cell ?? "The eye alone");
  write(".condition", panels.condition);
  $("#gain").hidden = !panels.plots.gain;
  $("#raster").classList.toggle("long-name", panels.conditions.some(([name]) => name.length > 24));
  $("#readout").hidden = !panels.plots.readout;
  showTrials(panels, chooseCondition);
  showLog(panels.log);
  document.body.classList.toggle("eye-alone", panels.cell === null);
  if (panels.cell === null) return showEye(panels.eye, chooseCondition);
  showQuantities(panels.quantities);
  showVerdict(panels);
  showRicher(panels);
  showParadigms(panels);
  showChecks(panels.checks);
  showSine(panels.sine, panels.plots.components.layers);
  hideUnused(panels);
  write("#averaged", panels.plots.average.x_label ? "Latest" : "Average");
}

// Once there is firing to show, a plot that only ramps can fill gives up its room.
function hideUnused({ cuts, sine, plots, checks, fitted }) {
  const ramps = cuts === "trials" && !sine.length && fitted;
  const filled = (name) => Object.values(plots[name].layers).some(({ x }) => x.length > 1);
  const settled = filled("average") && (!ramps || filled("cd"));
  for (const name of ["raster", "cd", "tuning"]) {
    $(`[data-plot="${name}"]`).parentNode.hidden = settled && !filled(name);
  }
  const modelled = filled("components") || !filled("average");
  $('[data-plot="components"]').parentNode.hidden = !modelled;
  const made = checks.flatMap(Object.values).some((passed) => typeof passed === "boolean");
  $("#checks").parentNode.hidden = settled && !made;
}

function showSine(rows, velocities) {
  for (const name of ["stimulus", "head"]) $(`#cycle-${name}`).hidden = !velocities[name];
  $("#response").classList.toggle("periodic", rows.length > 0);
  const entry = ([name, value]) => [element("dt", {}, name), element("dd", {}, value)];
  fill($("#sine"), rows, () => rows.flatMap(entry));
}

function showVerdict({ verdict, remarks }) {
  $("#verdict").className = `decoded ${verdict.kind}`;
  write("#verdict h1", `${VERDICTS[verdict.kind].mark} ${verdict.title}`);
  write("#detail", verdict.detail);
  $("#detail").classList.toggle("long", verdict.detail.length > LONG_DETAIL);
  const line = ([className, text]) => element("li", { className }, text);
  fill($("#reasons"), remarks, () => remarks.map(line));
}

function showRicher({ richer, plots }) {
  const names = ["step_response", "nonlinearity"];
  for (const name of names) $(`[data-plot="${name}"]`).hidden = !plots[name];
  $("#richer").hidden = !names.some((name) => plots[name]);
  if (!richer) return;
  write("#richer-gain", richer.gain);
  write("#departures", richer.departures.length ? `⚠ ${richer.departures.join(", ")}` : "");
}

function showParadigms({ paradigms, saccadic, in_saccades }) {
  $("#in-saccades").hidden = !in_saccades;
  $("#paradigms").hidden = !paradigms.length;
  fill($("#paradigms table"), paradigms, () =>
    paradigms.map((texts, i) => row(i ? "td" : "th", texts)),
  );
  fill($("#saccadic"), saccadic, () => saccadic.map((text) => element("span", {}, text)));
}

function showChecks(columns) {
  const mark = (passed) => {
    if (typeof passed !== "boolean") return "–";
    return element("td", { className: passed ? "pass" : "fail" }, passed ? "✓" : "✕");
  };
  const named = (name) => marked("td", "check", name, CHECKS[name] ?? name);
  fill($("#checks"), columns, () => [
    row("th", ["", "this", "all"]),
    ...Object.keys(columns[0]).map((name) =>
      row("td", [named(name), ...columns.map((checks) => mark(checks[name]))]),
    ),
  ]);
}

function showTrials({ conditions, condition, tally }, choose) {
  const sum = (counts) => counts.reduce((a, b) => a + b, 0);
  const accepted = sum(conditions.map(([, count]) => count));
  const rejected = sum(conditions.flatMap(([, , reasons]) => Object.values(reasons)));
  write("#tally", tally || `${accepted} accepted, ${rejected} rejected`);
  const reasons = (lost) =>
    Object.entries(lost).sort().map(([reason, count]) => `${count}\u00a0${reason}`).join(", ");
  const before = $("#trials [aria-selected=true] td")?.textContent;
  fill($("#trials table"), [conditions, condition], () => [
    row("th", conditions.length ? ["condition", "accepted", "rejected"] : []),
    ...conditions.map(([name, count, lost]) =>
      row("td", [name, count, reasons(lost) || 0], {
        ariaSelected: String(name === condition),
        onpointerdown: () => choose(name),
      }),
    ),
  ]);
  if (before !== condition) revealCondition();
}

function revealCondition() {
  $("#trials [aria-selected=true]")?.scrollIntoView({ block: "nearest" });
}

new ResizeObserver(revealCondition).observe($("#trials .scroll"));

function showLog(log) {
  const line = ([seconds, kind, text]) => {
    const className = kind === "gap" || kind === "alarm" ? "worry" : "";
    // An alarm's text begins with its own severity.
    const said = [LOGGED[kind], text].filter(Boolean).join(": ");
    return row("td", [clock(seconds), kind === "alarm" ? `⚠ ${said}` : said], { className });
  };
  fill($("#log table"), log, () => log.map(line).reverse());
}
