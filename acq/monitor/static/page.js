// Asks for a frame, draws it, and asks again. A timer of its own marks the page when that stalls.

import { CellList } from "./cells.js";
import { enableControls, listen } from "./controls.js";
import { cuePanels, cueState } from "./cues.js";
import { $, call, clock, write } from "./dom.js";
import { askForFrame } from "./line.js";
import { setMeanings } from "./meanings.js";
import { Overview, withNames } from "./overview.js";
import { showAlarms, showHealth, showPanels, withSeverities } from "./panels.js";
import { postPlots, setDesigns } from "./plots.js";
import { toggleSound } from "./sounds.js";
import { showTraces, tracesSince } from "./traces.js";

const FRAME_MS = 28; // which leaves 30 a second when a trial has delayed a few
const IDLE_FRAME_MS = 250;
const PANELS_MS = 500;
const SILENCE_MS = 750;

const ask = { cell: "", condition: "", traces: "", panels: "", overview: false };
const cellList = new CellList((cell) => choose({ cell }));
const overview = new Overview((cell) => choose({ cell }));
let last = { mode: "waiting" };
let panels = null;
let heard = performance.now();
let panelsDrawn = -Infinity;
let justChosen = false;
let second = null;
let gone = false;

function choose(choice) {
  if (Object.values(choice).includes(undefined)) return;
  Object.assign(ask, choice);
  justChosen = true;
}

function stepCell(step) {
  choose({ cell: cellList.beside(ask.cell || panels?.cell, step) });
}

function stepCondition(step) {
  const names = panels?.conditions.map(([name]) => name) ?? [];
  const current = names.includes(ask.condition) ? ask.condition : panels?.condition;
  choose({ condition: names[names.indexOf(current) + step] });
}

function toggleOverview() {
  choose({ overview: !ask.overview });
  $("#overview").ariaPressed = String(ask.overview);
  $("#convergence").classList.toggle("of-all", ask.overview);
}

function showState() {
  const silent = performance.now() - heard > SILENCE_MS && last.mode !== "ended";
  const { mode, why } = silent ? { mode: "stale", why: "the monitor does not answer" } : last;
  const behind = mode === "live" && why !== "";
  const halted = mode === "live" && ["paused", "braking"].includes(last.activity);
  const shown = halted ? last.activity : mode;
  if (document.body.dataset.mode !== shown) document.body.dataset.mode = shown;
  document.body.classList.toggle("behind", behind);
  document.body.classList.toggle("gone", gone);
  write("#mode", shown);
  write("#stale", `STALE${behind ? " ESTIMATES" : ""}: ${why}`);
  const stale = mode === "stale" || behind;
  if ($("#stale").hidden === stale) $("#stale").hidden = !stale;
  cueState(mode, stale);
  const farewell = gone && "to browse a kept recording: flocculus monitor REC";
  write("#title", [last.title, last.activity ?? why, farewell].filter(Boolean).join("  ·  "));
  // Even when stale: a stalled device is a reason to stop.
  enableControls(last.controllable, last.activity === "replaying");
}

function show(frame) {
  if (last.run && frame.run && frame.run !== last.run) location.reload();
  if (frame.sites !== undefined && frame.sites > last.sites) choose({ cell: "" });
  if (!frame.run) Object.assign(ask, { traces: "", panels: "" });
  last = { run: last.run, sites: last.sites, ...frame };
  if (!frame.run) return;
  // Each change of text has the browser lay out and paint the page, so they are made together.
  if (Math.floor(frame.time_s) !== second || !frame.traces) {
    second = Math.floor(frame.time_s);
    write("#clock", clock(second));
    showHealth(frame.health);
    write("#rewards", frame.rewards);
  }
  showAlarms(frame.alarm_lines);
  if (frame.panels) {
    panels = { ...frame.panels, log: withSeverities(frame.panels) };
    showPanels(panels, (condition) => choose({ condition }));
    cellList.show(panels.cells, panels.cell);
    overview.show(panels.cells, panels.cell);
    postPlots(withNames(panels));
    cuePanels(panels);
    ask.panels = panels.stamp;
    panelsDrawn = performance.now();
    document.title = [panels.verdict?.title, panels.cell, "flocculus"].filter(Boolean).join(" · ");
  }
  if (frame.traces) {
    showTraces(frame.traces, frame.time_s);
    ask.traces = frame.traces.stamp;
  }
}

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function fetchDesigns() {
  try {
    const page = await call("figures");
    setDesigns(page.designs);
    setMeanings(page);
  } catch (error) {
    console.warn(error);
    setTimeout(fetchDesigns, 300);
  }
}

async function follow() {
  let began = performance.now();
  while (!gone) {
    const period = document.hidden || last.mode === "ended" ? IDLE_FRAME_MS : FRAME_MS;
    const wait_ms = Math.max(0, Math.round(period - (performance.now() - began)));
    began = performance.now() + wait_ms;
    const hurried = began - panelsDrawn < PANELS_MS && !justChosen;
    justChosen = false;
    try {
      const frame = await askForFrame({ ...ask, hurried, wait_ms, since_s: tracesSince() });
      heard = performance.now();
      gone = frame.closing;
      const news = frame.mode !== last.mode || gone;
      show(frame);
      if (news || document.hidden) showState(); // a hidden page's timers are slowed
    } catch (error) {
      console.warn(error);
      gone = last.mode === "ended";
      Object.assign(ask, { traces: "", panels: "" });
      showState();
      await pause(300);
    }
  }
}

const moves = {
  ArrowUp: () => stepCell(-1),
  ArrowDown: () => stepCell(1),
  ArrowLeft: () => stepCondition(-1),
  ArrowRight: () => stepCondition(1),
};
listen(moves, { sound: toggleSound, overview: toggleOverview });
setInterval(showState, 100);
fetchDesigns();
follow();
