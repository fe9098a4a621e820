// Holds what is on show, keeps it up to date from the server, and redraws it.

import { watchControls } from "./controls.js";
import { clock, duration } from "./format.js";
import { drawNavigator, drawSpectrogram, drawWaterfall } from "./history.js";
import { byId, showCondition, showFrame, showRun } from "./panels.js";
import { Plot } from "./plot.js";
import { Range } from "./range.js";
import { Raster } from "./raster.js";
import { ask, Refusal, Subscription } from "./server.js";
import { drawBands, drawSpectrum } from "./spectra.js";
import { watchTheme } from "./theme.js";
import { Timeline } from "./timeline.js";

const POLL_MS = 400;
const SILENCE_S = 3; // without an answer for this long, the page says so
const NAVIGATOR_S = 3; // of new sound before the picture of the whole run is renewed

const [upper, lower] = [{ top: 6, bottom: 20 }, { top: 3, bottom: 54 }];
const [wide, narrow] = [{ left: 84, right: 14 }, { left: 50, right: 14 }];
const plots = {
  spectrum: new Plot(byId("spectrum"), { ...upper, ...wide }),
  bands: new Plot(byId("bands"), { ...upper, ...narrow }),
  waterfall: new Plot(byId("waterfall"), { ...lower, ...wide }),
  spectrogram: new Plot(byId("spectrogram"), { ...lower, ...narrow }),
  navigator: new Plot(byId("navigator"), { ...lower, left: 3, right: 5 }),
};

const view = {
  result: null, // the user's choice; null leaves it to the server
  run: null,
  overview: null, // of the time on show
  whole: null, // of the whole run
  frame: null,
  band: null,
  timeline: new Timeline(),
  bearings: new Range(-90, 90, 4),
  frequencies: new Range(0, 1),
};
const link = { answered: Date.now() / 1000, refusal: null, failed: false };

const withRasters = (overview) => ({
  ...overview,
  waterfall: new Raster(overview.waterfall, overview),
  spectrogram: new Raster(overview.spectrogram, overview),
});
const subscriptions = {
  overview: new Subscription("overview", (overview) => {
    if (overview.true_bearings !== view.overview?.true_bearings) {
      view.bearings = overview.true_bearings ? new Range(0, 360, 4) : new Range(-90, 90, 4);
    }
    view.overview = withRasters(overview);
    changed();
  }),
  whole: new Subscription("overview", (overview) => {
    view.whole = withRasters(overview);
    changed();
  }),
  frame: new Subscription("frame", (frame) => {
    view.frame = frame;
    changed();
  }),
};

function request() {
  const { run, timeline } = view;
  const common = { result: run.result, true_bearings: byId("true").checked && run.has_heading };
  const rowFor = (seconds) => run.frame_s * Math.ceil(seconds / run.frame_s / Math.max(plots.waterfall.height, 1));
  // While frames are arriving, they are worth a request once they fill a row.
  const filled = (until, step) => Math.ceil(Math.min(run.results_end_s, until) / step);
  const version = (until, step) => [run.lost_s, run.growing ? filled(until, step) : run.frames];
  const row_s = rowFor(timeline.range.span);
  const start_s = Math.floor(timeline.range.low / row_s) * row_s;
  const stop_s = Math.ceil(timeline.range.high / row_s) * row_s;
  subscriptions.overview.want({ ...common, start_s, stop_s, row_s }, version(stop_s, row_s));
  subscriptions.frame.want({ ...common, time_s: timeline.cursor }, version(timeline.cursor ?? Infinity, run.frame_s));
  if (!view.overview) return; // the main picture comes first
  const coarse_s = rowFor(timeline.range.max - timeline.range.min);
  subscriptions.whole.want({ result: run.result, row_s: coarse_s }, version(Infinity, Math.max(coarse_s, NAVIGATOR_S)));
}

function draw() {
  const { run, timeline } = view;
  const options = {
    rangeDb: Number(byId("range").value) || view.overview.waterfall.range_db,
    tracks: byId("tracks").checked,
    untracked: byId("untracked").checked,
    cursor: timeline.cursor !== null,
    band: view.band,
  };
  const scene = { ...view, time: timeline.range, options };
  drawSpectrum(plots.spectrum, scene);
  drawBands(plots.bands, scene);
  drawWaterfall(plots.waterfall, scene);
  drawSpectrogram(plots.spectrogram, scene);
  drawNavigator(plots.navigator, scene);
  showFrame(view.frame, run);
  byId("follow").hidden = !timeline.live;
  byId("follow").setAttribute("aria-pressed", timeline.following);
  byId("true-choice").hidden = !run.has_heading;
  const { low, high } = timeline.range;
  const [from, to] = [Math.max(low, 0), high].map((seconds) => seconds.toFixed(1));
  byId("waterfall").setAttribute("aria-label", `Bearing against time, from ${from} s to ${to} s`);
}

let due = false;

function changed() {
  if (due || !view.run) return;
  due = true;
  requestAnimationFrame(() => {
    due = false;
    request();
    if (view.overview) draw();
  });
}

function judge() {
  const silence = Date.now() / 1000 - link.answered;
  const problem = Object.values(subscriptions).find((subscription) => subscription.problem)?.problem;
  if (link.failed || silence > SILENCE_S) {
    const since = `${clock(link.answered)} UTC, ${duration(silence)} ago`;
    const advice = "What you see is old. Trying again; if the server has ended, start `coprime view`.";
    showCondition("offline", `No answer from the display's server since ${since}. ${advice}`);
  } else if (link.refusal) {
    showCondition(view.run ? "stale" : "waiting", link.refusal);
  } else if (view.run) {
    const { state, alert } = view.run;
    showCondition(problem || (alert && state === "live") ? "stale" : state, problem ?? alert);
  }
}

function receive(run) {
  if (view.run && run.id !== view.run.id) return location.reload(); // another run is now served at this address
  const same = JSON.stringify(run) === JSON.stringify(view.run);
  if (same && !Object.values(subscriptions).some((subscription) => subscription.problem)) return;
  if (run.nyquist_hz !== view.run?.nyquist_hz) view.frequencies = new Range(0, run.nyquist_hz, run.nyquist_hz / 32);
  view.run = run;
  view.result = run.result; // a set that is made later does not take the screen from this one
  view.timeline.update(run);
  showRun(run);
  changed();
}

async function poll() {
  const asked = view.result;
  try {
    const run = await ask("run", { result: asked }, 2000 * SILENCE_S);
    Object.assign(link, { answered: Date.now() / 1000, refusal: null, failed: false });
    if (asked === view.result) receive(run);
  } catch (error) {
    link.failed = !(error instanceof Refusal);
    if (!link.failed) Object.assign(link, { answered: Date.now() / 1000, refusal: error.message });
  }
  judge();
  setTimeout(poll, POLL_MS);
}

// The token has done its work, and need not stay in the address bar or the history.
history.replaceState(null, "", location.pathname);
byId("result").addEventListener("change", ({ target }) => {
  view.result = target.value;
  target.blur();
});
watchTheme(byId("theme"), changed);
watchControls(plots, view, changed);
new ResizeObserver(changed).observe(byId("waterfall"));
setInterval(judge, 1000);
poll();
