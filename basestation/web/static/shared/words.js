// Numbers and times as people write them, in the browser's own time zone. Never an exponent.

export const [MINUTE_S, HOUR_S, DAY_S] = [60, 3600, 86400];

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const tenths = new Intl.NumberFormat("en", {
  minimumFractionDigits: 1,
  maximumFractionDigits: 1,
  signDisplay: "negative",
});
const significant = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export const number = (value) => (Math.abs(value) >= 100 ? whole : significant).format(value);
export const count = (amount, noun, plural = `${noun}s`) =>
  `${number(amount)} ${amount === 1 ? noun : plural}`;
export const percent = (share) => `${share > 0 && share < 0.005 ? "under\u00a01" : whole.format(100 * share)}\u00a0%`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
export const compareText = new Intl.Collator("en", { numeric: true }).compare;

/** `margin` is how far out the value may be, each way. */
export function quantity(value, unit, margin = 0) {
  const inTenths = unit === "°C" || unit === "%";
  let figure = inTenths ? tenths.format(value) : number(value);
  if (margin) {
    figure += ` ±\u00a0${inTenths ? tenths.format(Math.max(margin, 0.1)) : number(Number(margin.toPrecision(2)))}`;
  }
  return unit ? `${figure}\u00a0${unit}` : figure;
}

export function duration(seconds) {
  const units = [[365 * DAY_S, "year"], [DAY_S, "day"], [HOUR_S, "hour"], [MINUTE_S, "minute"]];
  const [size, name] = units.find(([size]) => seconds >= 2 * size || seconds === size) ?? [1, "second"];
  return count(Math.round(seconds / size), name);
}

export function ago(timeS, nowS) {
  const seconds = nowS - timeS;
  if (seconds < MINUTE_S) return "just now";
  return `${seconds < 2 * HOUR_S ? `${Math.floor(seconds / MINUTE_S)} min` : duration(seconds)} ago`;
}

const DAY = { day: "numeric", month: "short" };
const CLOCK = { hour: "2-digit", minute: "2-digit" };
const dates = new Intl.DateTimeFormat("en-GB", { ...DAY, year: "numeric" });
const moments = new Intl.DateTimeFormat("en-GB", { ...DAY, year: "numeric", ...CLOCK });
const nearMoments = new Intl.DateTimeFormat("en-GB", { ...DAY, ...CLOCK });

export const timeZone = dates.resolvedOptions().timeZone;
export const moment = (timeS) => moments.format(1000 * timeS);

/** A date, with the time of day in place of the year if it is near. */
export const date = (timeS, nowS) =>
  (Math.abs(timeS - nowS) < 3 * DAY_S ? nearMoments : dates).format(1000 * timeS);
