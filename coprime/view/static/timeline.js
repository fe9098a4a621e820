// Which part of the run is on show, which frame is chosen, and whether both follow a live recording.

import { clamp, Range } from "./range.js";

const LIVE_SPAN_S = 60;
const LIVE_FRAMES = 120;
const FEWEST_FRAMES = 8;

export class Timeline {
  range = new Range(0, 1);
  cursor = null; // in seconds; null is the newest frame
  following = false;
  whole = false; // keep the whole run in view as it grows
  live = false;

  update(run) {
    const opening = this.frameS === undefined;
    const liveSpan = Math.max(LIVE_SPAN_S, LIVE_FRAMES * run.frame_s);
    const end = Math.max(run.duration_s, run.frame_s);
    this.live = run.state === "live";
    this.frameS = run.frame_s;
    if (opening) Object.assign(this, { following: this.live, whole: !(this.live && run.paced) });
    // A young recording flows down from the top, at the scale that it will keep.
    this.range.limit(this.live ? Math.min(0, end - liveSpan) : 0, end, FEWEST_FRAMES * run.frame_s);
    if (this.whole) this.range.showAll();
    else if (this.following) this.range.place(end, opening ? liveSpan : this.range.span);
    this.following &&= this.live;
  }

  showAll() {
    this.whole = true;
    this.range.showAll();
  }

  follow(following) {
    this.following = following && this.live;
    if (!following) return;
    this.cursor = null;
    this.range.pan(Infinity);
  }

  pan(seconds) {
    this.range.pan(seconds);
    if (this.range.high < this.range.max) this.following = false;
  }

  centre(seconds) {
    this.pan(seconds - (this.range.low + this.range.high) / 2);
  }

  zoom(factor, about = this.cursor ?? this.range.high) {
    this.whole &&= factor >= 1;
    this.range.zoom(factor, this.following ? this.range.high : clamp(about, this.range.low, this.range.high));
  }

  choose(seconds) {
    this.following = false;
    this.cursor = clamp(seconds, this.frameS / 2, this.range.max - this.frameS / 2);
    this.range.reveal(this.cursor);
  }
}
