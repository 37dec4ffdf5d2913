// Figures and times in words. Times are in UTC, as storm forecasts are.

// Halves go to the even digit, as in Python, so that a page agrees with the terminal.
const FIGURES = { roundingMode: "halfEven", signDisplay: "negative" };
const WHOLE = new Intl.NumberFormat("en-US", { ...FIGURES, maximumFractionDigits: 0 });
const SMALL = new Intl.NumberFormat("en-US", { ...FIGURES, maximumSignificantDigits: 2 });
const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });

export const amount = (value) =>
  (Math.abs(value) < 9.5 && Math.abs(value) > 0.005 ? SMALL : WHOLE).format(value);
export const percent = (share) => `${amount(100 * share)}%`;
export const clockTime = (time) => `${new Date(time).toISOString().slice(11, 19)} UTC`;
export const counted = (count, noun) => `${amount(count)} ${noun}${count === 1 ? "" : "s"}`;
export const shortened = (text, most) =>
  text.length > most ? `${text.slice(0, most - 1)}…` : text;

export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  if (whole < 120) return `${whole} s`;
  if (whole < 7200) return `${Math.floor(whole / 60)} min`;
  return whole < 172800 ? `${Math.floor(whole / 3600)} h` : `${Math.floor(whole / 86400)} days`;
}

export const money = (value, currency) => `${amount(value)}${currency ? ` ${currency}` : ""}`;
export const hoursText = (hours) => (hours < 1 ? duration(3600 * hours) : `${amount(hours)} h`);

/** So many hours after a time, or null if that time is not known. */
export function dayAndTime(start, hours = 0) {
  const time = new Date(Date.parse(start) + hours * 3600e3);
  if (Number.isNaN(time.getTime())) return null;
  return `${DAY.format(time)} ${time.toISOString().slice(11, 16)} UTC`;
}

/** The first few of a list of names, and how many more there are. */
export function someOf(names, most = 12) {
  const more = names.length > most ? ` and ${amount(names.length - most)} more` : "";
  return names.slice(0, most).join(", ") + more;
}

/** The largest 1, 2 or 5 times a power of ten that is at most `limit`. */
export function roundBelow(limit) {
  const power = 10 ** Math.floor(Math.log10(limit));
  return [5, 2, 1].find((step) => step * power <= limit * (1 + 1e-9)) * power;
}
