// Numbers and times as the page writes them.

const WHOLE_FROM = 1000; // from here on, decimals say nothing
const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0, signDisplay: "negative" });
const FINE = new Intl.NumberFormat("en", { maximumSignificantDigits: 4, signDisplay: "negative" });
const MONEY = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const SPANS = [
  ["days", 86400],
  ["h", 3600],
  ["min", 60],
];
const LEAST_COUNT = 2; // of a unit, before it replaces the smaller one

export const figure = (value) => (Math.abs(value) >= WHOLE_FROM ? WHOLE : FINE).format(value);
/** Enough to tell one pile from another. A figure that is held against a limit needs more. */
export const rounded = (value) => Number(value.toPrecision(3));
export const tonnes = (value) => `${WHOLE.format(value)}\u00a0t`;
export const money = (value) => MONEY.format(value);
export const share = (part) => (part > 0 && part < 0.005 ? "<1%" : `${Math.round(100 * part)}%`);

/** A model's names are the user's, and one may be `constructor`. */
export const own = (map, name) => (Object.hasOwn(map, name) ? map[name] : undefined);

export function measured(value, unit) {
  if (unit === "t") return tonnes(value);
  return figure(value) + (unit === "%" ? "%" : unit ? `\u00a0${unit}` : "");
}

export function span(from, to) {
  const seconds = Math.max((new Date(to) - new Date(from)) / 1000, 0);
  const [unit, length] = SPANS.find(([, size]) => seconds >= LEAST_COUNT * size) ?? ["s", 1];
  return `${Math.floor(seconds / length)}\u00a0${unit}`;
}

/** In the browser's zone, with the day unless that is today. */
export function clock(time) {
  const moment = new Date(time);
  const day = moment.toLocaleDateString("en-GB", { day: "numeric", month: "short" });
  const isToday = moment.toDateString() === new Date().toDateString();
  return (isToday ? "" : `${day} `) + moment.toLocaleTimeString("en-GB");
}
