// What a plot has under the pointer, as a tip shows it.

import { onScale } from "./marks.js";
import { written } from "./numbers.js";

const REACH_PX = 24;
const SPIKE_REACH_PX = 3;

const strokes = ({ mark }) => mark === "bars" || mark === "raster";
const between = (low, high) => `${written(low)} to ${written(high)}`;

// The row of a layer for which `distance` is least.
function nearest(layer, style, distance) {
  let best = { distance: Infinity };
  for (let i = 0; i < layer.x.length; i += strokes(style) ? 3 : 1) {
    const away = layer.x[i] === null ? Infinity : distance(i);
    if (away < best.distance) best = { distance: away, i };
  }
  return best;
}

// A layer's value in row i. Where it has none, neither has the tip.
function valueOf({ x, y, y2 }, { mark }, i) {
  if (y[i] === null) return null;
  if (mark === "band") return between(y[i], y2[i]);
  if (mark === "bars") return between(y[i], y[i + 1]);
  return mark === "raster" ? `at ${written(x[i])}` : written(y[i]);
}

// Every layer at one x: that of the nearest point of any line.
function column(layers, frame, pixel) {
  const closest = (layer, style, to) =>
    nearest(layer, style, (i) => Math.abs(frame.x.pixel(layer.x[i]) - to));
  const [snap] = layers
    .filter(([, { mark }]) => mark === "line")
    .map(([layer, style]) => ({ layer, ...closest(layer, style, pixel) }))
    .sort((a, b) => a.distance - b.distance);
  if (snap?.distance > REACH_PX) return null;
  const x = snap ? snap.layer.x[snap.i] : frame.x.value(pixel);
  const left = frame.x.pixel(x);

  const valueAt = (layer, style) => {
    if (style.mark === "strips") {
      return layer.x.some((start, i) => start <= x && x <= layer.y[i]) ? "" : null;
    }
    const { distance, i } = closest(layer, style, left);
    const reach = style.mark === "raster" ? SPIKE_REACH_PX : 0;
    return distance <= reach ? valueOf(layer, style, i) : null;
  };
  const rows = layers.map(([layer, style]) => [style.label, valueAt(layer, style), style.colour]);
  const known = rows.filter(([, value]) => value !== null);
  return {
    rows: [[frame.xLabel ?? "time (s)", written(x)], ...known],
    marker: { left, top: frame.top, width: 1, height: frame.bottom - frame.top },
  };
}

function point(layers, { plot, frame }, pixelX, pixelY) {
  const found = layers.map(([layer, style]) => {
    const yOf = (i) => (strokes(style) ? (layer.y[i] + layer.y[i + 1]) / 2 : layer.y[i]);
    const away = (i) =>
      layer.y[i] === null
        ? Infinity
        : Math.hypot(frame.x.pixel(layer.x[i]) - pixelX, onScale(frame, yOf(i)) - pixelY);
    const { distance, i } = nearest(layer, style, away);
    return { distance, style, x: layer.x[i], y: yOf(i) };
  });
  const [best] = found.sort((a, b) => a.distance - b.distance);
  if (!(best?.distance <= REACH_PX)) return null;
  const { x, y, style } = best;
  return {
    x,
    rows: [
      [style.label, "", style.colour],
      [frame.xLabel, plot.names?.[x - 1] ?? written(x)],
      [frame.yLabel, written(y)],
    ],
    marker: { left: frame.x.pixel(x) - 5, top: onScale(frame, y) - 5, width: 10, height: 10 },
  };
}

export function readAt({ design, plot, frame }, x, y) {
  const layers = Object.entries(design.layers)
    .map(([name, style]) => [name, { ...style, label: plot.labels?.[name] ?? style.label }])
    .map(([name, style]) => [plot.layers[name], style])
    .filter(([layer, { label }]) => label && layer?.x.length);
  if (design.hover === "point") return point(layers, { plot, frame }, x, y);
  const within = x >= frame.left && x <= frame.right;
  return within && layers.length ? column(layers, frame, x) : null;
}
