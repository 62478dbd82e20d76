// Single facts about a mote, as the table and the mote's own page show them.

import { address } from "../address.js";
import { endsEarly, nameOf } from "../network.js";
import { html } from "../shared/dom.js";
import { ago, count, date, moment, percent, quantity } from "../shared/words.js";

/** From the most worrying to the least. */
export const STATES = {
  silent: { text: "gateway silent", tone: "weak", meaning: "The gateway does not answer." },
  lost: { text: "lost", tone: "weak", meaning: "It has missed three check-ins." },
  late: { text: "late", tone: "fair", meaning: "It has missed a check-in." },
  waiting: { text: "not joined", tone: "fair", meaning: "It has not been heard yet." },
  active: { text: "active", tone: "good", meaning: "It senses or relays in this round." },
  resting: { text: "resting", tone: "good", meaning: "It is well, and sleeps through this round." },
  gateway: { text: "gateway", tone: "old", meaning: "It is plugged into the base station." },
  revoked: { text: "revoked", tone: "old", meaning: "Its key is no longer accepted." },
};
export const stateOf = (mote) => (mote.silent ? "silent" : mote.state);

export const moteLink = (network, id) =>
  html("a", { href: address("mote", { id }) }, nameOf(network, id));

export function stateBadges(mote) {
  const { text, tone, meaning } = STATES[stateOf(mote)] ?? { text: mote.state, tone: "old" };
  const alerts = mote.alerts.length;
  return [
    html("span", { class: `badge ${tone}`, title: meaning }, text),
    alerts > 0 && [" ", html("span", { class: "badge weak" }, count(alerts, "alert"))],
  ];
}

export function readingValue(reading) {
  return reading.fault
    ? html("span", { class: "weak fault" }, `fault: ${reading.fault}`)
    : html("span", { class: reading.old && "old", title: moment(reading.time_s) },
      quantity(reading.value, reading.unit));
}

export const estimateNote = (estimate, unit) =>
  estimate && html("small", { class: "estimate" },
    `estimated ${quantity(estimate.value, unit, 2 * estimate.sigma)}`);

export const lastSeen = (network, { last_seen_s: seenS }) =>
  seenS !== null && html("span", { title: moment(seenS) }, ago(seenS, network.nowS));

export function battery(mote) {
  if (mote.charge === null) return mote.battery_j ? "unknown" : "mains";
  const scale = { value: mote.charge, low: 0.1, high: 0.25, optimum: 1, "aria-hidden": "true" };
  return [html("meter", scale), percent(mote.charge)];
}

export const lastsUntil = (network, mote) =>
  mote.flatS !== null &&
  html("span", { class: endsEarly(network, mote) && "weak" },
    date(mote.flatS, network.nowS), endsEarly(network, mote) && html("small", {}, "too soon"));

export function version(mote) {
  const update = {
    pending: `updating, ${percent(mote.update_progress ?? 0)}`,
    halted: "update halted",
    expired: "update expired",
    "rolled back": "update rolled back",
  }[mote.update];
  return [mote.version === "flashed" ? "as flashed" : mote.version, update && html("small", {}, update)];
}
