// The time that charts show: { last: "24 h" }, which follows the present, or { since, until } in seconds.

import { button, html, show } from "../shared/dom.js";
import { DAY_S, HOUR_S, MINUTE_S } from "../shared/words.js";

const PRESETS = new Map([
  ["1 h", HOUR_S],
  ["6 h", 6 * HOUR_S],
  ["24 h", DAY_S],
  ["7 days", 7 * DAY_S],
  ["30 days", 30 * DAY_S],
  ["1 year", 365 * DAY_S],
  ["All", Infinity],
]);
const LATEST_S = Date.UTC(9999, 0) / 1000;
export const LAST_DAY = { last: "24 h" };

const isSpan = (since, until) => since >= 0 && since + 0.01 < until && until < LATEST_S;

export function rangeOf(choices) {
  const [since, until] = ["since", "until"].map((name) => parseFloat(choices.get(name)));
  if (isSpan(since, until)) return { since, until };
  return PRESETS.has(choices.get("last")) ? { last: choices.get("last") } : LAST_DAY;
}

/** [since, until]. A range that follows the present starts no earlier than the first reading. */
export function spanOf(range, network) {
  if (!range.last) return [range.since, range.until];
  const firstS = network.first_s ?? network.nowS - HOUR_S;
  const since = Math.max(network.nowS - PRESETS.get(range.last), firstS);
  return [Math.min(since, network.nowS - 10 * MINUTE_S), network.nowS];
}

function localText(timeS) {
  const offsetS = MINUTE_S * new Date(1000 * timeS).getTimezoneOffset();
  return new Date(1000 * (timeS - offsetS)).toISOString().slice(0, 16);
}

/** `choose` gets each new range. */
export function rangeControls(choose) {
  let span;
  const presets = html("span", { class: "group", role: "group", "aria-label": "Time range" });
  const chooseSpan = (since, until) => isSpan(since, until) && choose({ since, until });
  const [from, to] = [0, 1].map(() => html("input", {
    type: "datetime-local",
    onchange: () => chooseSpan(...[from, to].map((input) => new Date(input.value) / 1000)),
  }));
  // Moves each end by a share of the time shown.
  const step = (text, label, start, end) =>
    button(text, () => {
      const [since, until] = span;
      chooseSpan(since + start * (until - since), until + end * (until - since));
    }, { "aria-label": label, title: label });

  const element = html("div", { class: "controls" },
    presets,
    html("span", { class: "group" },
      step("←", "Earlier", -0.5, -0.5),
      step("+", "Zoom in", 0.25, -0.25),
      step("−", "Zoom out", -0.5, 0.5),
      step("→", "Later", 0.5, 0.5)),
    html("label", {}, "From", from),
    html("label", {}, "to", to));

  function update(range, network) {
    span = spanOf(range, network);
    show(presets, [...PRESETS.keys()].map((last) =>
      button(last, () => choose({ last }), { "aria-pressed": String(last === range.last) })));
    if (![from, to].includes(document.activeElement)) [from.value, to.value] = span.map(localText);
  }
  return { element, update };
}
