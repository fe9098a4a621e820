// The three plots with time running upward: bearing, frequency, and the whole run in small.

import { drawBlanks } from "./raster.js";
import { colour } from "./theme.js";
import { bearingTicks, numberTicks, timeTicks } from "./ticks.js";

const FAINT = "rgba(255, 255, 255, 0.12)";
const MOST_LABELS = 24;

export function drawWaterfall(plot, { run, overview, frame, bearings, time, options }) {
  if (!plot.begin(bearings, time)) return;
  const across = bearingTicks(bearings, plot.width / 50, overview.true_bearings);
  const along = timeTicks(time, plot.height / 45, overview.zero_utc_s);
  plot.clipped(() => {
    overview.waterfall.draw(plot, options.rangeDb);
    plot.grid(across, along, FAINT);
    if (options.untracked) drawDots(plot, overview.untracked);
    if (options.tracks) drawTracks(plot, overview.tracks);
    drawBlanks(plot, overview, true);
    if (options.tracks) labelTracks(plot, overview.tracks, frame);
    drawCursor(plot, frame, options);
  });
  plot.outline();
  const wide = plot.width > 450;
  const title = overview.true_bearings
    ? `True bearing (°)${wide ? ": each source shows on both sides of the array" : ""}`
    : `Bearing (° from broadside${wide ? ", positive toward increasing element position" : ""})`;
  plot.xAxis(across, title);
  plot.yAxis(along, "Time (UTC)");
  overview.waterfall.drawScale(plot, options.rangeDb, wide ? run.level_unit : "dB");
}

export function drawSpectrogram(plot, { run, overview, frame, frequencies, time, options }) {
  if (!plot.begin(frequencies, time)) return;
  const rangeDb = overview.spectrogram.range_db;
  plot.clipped(() => {
    overview.spectrogram.draw(plot, rangeDb);
    for (const hz of run.band_hz ?? run.tones_hz) {
      plot.line([[plot.x(hz), plot.top], [plot.x(hz), plot.bottom]], colour("track"), { width: 1.5, dash: [3, 5] });
    }
    drawBlanks(plot, overview);
    drawCursor(plot, frame, options);
  });
  plot.outline();
  const kilo = frequencies.high >= 3000;
  plot.xAxis(numberTicks(frequencies, plot.width / 36, kilo ? 1000 : 1), `Frequency (${kilo ? "kHz" : "Hz"})`);
  overview.spectrogram.drawScale(plot, rangeDb, "dB");
}

export function drawNavigator(plot, { whole, time, options }) {
  if (!whole || !plot.begin({ low: -90, high: 90 }, { low: time.min, high: time.max })) return;
  const middle = (plot.y(time.low) + plot.y(time.high)) / 2;
  const height = Math.max(plot.y(time.low) - plot.y(time.high), 4);
  plot.clipped(() => {
    whole.waterfall.draw(plot, options.rangeDb);
    drawBlanks(plot, whole);
    plot.box(plot.left, plot.top, plot.width, middle - height / 2 - plot.top, colour("panel"), 0.45);
    plot.box(plot.left, middle + height / 2, plot.width, plot.height, colour("panel"), 0.45);
  });
  plot.outline();
  Object.assign(plot.pen, { strokeStyle: colour("accent"), lineWidth: 2 });
  plot.pen.strokeRect(plot.left - 1, middle - height / 2, plot.width + 2, height);
  plot.text("Run", plot.left + plot.width / 2, plot.bottom + 27, "center", colour("text"));
}

function drawDots(plot, { times_s, bearings_deg }) {
  plot.pen.fillStyle = "#fff";
  times_s.forEach((time, index) => plot.pen.fillRect(plot.x(bearings_deg[index]) - 1, plot.y(time) - 1, 2, 2));
}

function drawTracks(plot, tracks) {
  const style = colour("track");
  for (const { times_s, bearings_deg } of tracks) {
    const points = times_s.map((time, index) => [plot.x(bearings_deg[index]), plot.y(time)]);
    plot.line(points, style, { width: 1.5 });
    plot.box(points[0][0] - 1, points[0][1] - 1, 2, 2, style); // a track shorter than a pixel still shows
  }
}

// A track is named where it was last seen. Those of the chosen frame come first, then the longest.
function labelTracks(plot, tracks, frame) {
  const present = new Set(frame?.tracks.map(({ track }) => track));
  const isChosen = ({ id, times_s }) => present.has(id) && times_s.at(-1) >= frame.time_s - plot.yRange.span / 20;
  const length = ({ times_s }) => times_s.at(-1) - times_s[0];
  const ranked = [...tracks].sort((a, b) => isChosen(b) - isChosen(a) || length(b) - length(a));
  const taken = [];
  for (const { id, times_s, bearings_deg } of ranked.slice(0, MOST_LABELS)) {
    const last = times_s.findLastIndex((time) => time <= plot.yRange.high);
    if (last < 0 || times_s[last] < plot.yRange.low) continue;
    const x = plot.x(bearings_deg[last]);
    if (x >= plot.left && x <= plot.right) plot.tag(`T${id}`, x + 5, plot.y(times_s[last]) + 9, colour("track"), taken);
  }
}

function drawCursor(plot, frame, options) {
  if (!frame || !options.cursor) return;
  const y = Math.round(plot.y(frame.time_s + frame.duration_s / 2)) + 0.5;
  plot.line([[plot.left, y], [plot.right, y]], "rgba(0, 0, 0, 0.5)", { width: 3 });
  plot.line([[plot.left, y], [plot.right, y]], "#fff");
}
