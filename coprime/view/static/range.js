// The visible part of an axis, kept inside its limits.

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Range {
  constructor(min, max, narrowest = 0) {
    Object.assign(this, { min, max, narrowest, low: min, high: max });
  }

  get span() {
    return this.high - this.low;
  }

  limit(min, max, narrowest) {
    Object.assign(this, { min, max, narrowest });
    this.place(this.low, this.span);
  }

  place(low, span) {
    const width = clamp(span, this.narrowest, this.max - this.min);
    this.low = clamp(low, this.min, this.max - width);
    this.high = this.low + width;
  }

  showAll() {
    this.place(this.min, Infinity);
  }

  pan(distance) {
    this.place(this.low + distance, this.span);
  }

  // A factor below 1 zooms in. The value `about` stays where it is on the screen.
  zoom(factor, about) {
    const span = clamp(this.span * factor, this.narrowest, this.max - this.min);
    this.place(about - ((about - this.low) * span) / this.span, span);
  }

  // Move as little as possible to bring a value into view.
  reveal(value) {
    this.pan(value - clamp(value, this.low, this.high));
  }
}
