// Numbers, times and messages, as people read them.

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const UNITS = [["d", 86_400_000], ["h", 3_600_000], ["min", 60_000], ["s", 1000], ["ms", 1]];

export const whole = (number) => WHOLE.format(number);

export const short = (number) => SHORT.format(number);

export const counted = (number, one, many = `${one}s`) =>
  `${whole(number)} ${number === 1 ? one : many}`;

export function duration(ms) {
  const [unit, length] = UNITS.find(([, length]) => ms % length === 0);
  return `${ms / length}\u{A0}${unit}`;
}

// The worker's messages start in lower case, and some have no stop.
export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

const AMOUNT = new Intl.NumberFormat("en", { maximumSignificantDigits: 15 });

export const amount = (number) => AMOUNT.format(number);

// ISO 8601, or the number itself if it is beyond any calendar.
export const isoTime = (ms) => new Date(ms).toJSON() ?? String(ms);

// In UTC, to the second.
export const moment = (ms) => isoTime(ms).replace("T", " ").replace(/\.\d+Z$/, "");

const DAY = new Intl.DateTimeFormat("en", { month: "short", day: "numeric", timeZone: "UTC" });

// Short enough for a drawing.
export const dayAndTime = (ms) =>
  new Date(ms).toJSON() ? `${DAY.format(ms)}, ${isoTime(ms).slice(-13, -8)}` : "";

export const roughly = (ms) => (ms < 1000 ? `${whole(ms)}\u{A0}ms` : `${whole(ms / 1000)}\u{A0}s`);
