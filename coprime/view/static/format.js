// Numbers and times as text. Times are UTC whatever the browser's zone.

export function signed(value, digits) {
  const size = Math.abs(value).toFixed(digits);
  return Number(size) === 0 ? size : (value > 0 ? "+" : "-") + size;
}

export const compass = (degrees) => (Math.round(degrees * 10) % 3600 / 10).toFixed(1).padStart(5, "0");

export function clock(utcSeconds, digits = 0) {
  return new Date(Math.round(utcSeconds * 1000)).toISOString().slice(11, digits ? 20 + digits : 19);
}

export const date = (utcSeconds) => new Date(utcSeconds * 1000).toISOString().slice(0, 10);

export function duration(seconds) {
  if (seconds < 59.95) return `${seconds.toFixed(seconds > 0 && seconds < 1 ? 3 : 1)} s`;
  const minutes = Math.floor(Math.round(seconds) / 60);
  const two = (value) => String(value).padStart(2, "0");
  if (minutes < 60) return `${minutes} min ${two(Math.round(seconds) % 60)} s`;
  return `${Math.floor(minutes / 60)} h ${two(minutes % 60)} min`;
}
