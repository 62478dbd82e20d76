// The three questions of the first screen.

import { address } from "../address.js";
import { endsEarly } from "../network.js";
import { card, html, note } from "../shared/dom.js";
import { DAY_S, HOUR_S, ago, count, date, duration, quantity } from "../shared/words.js";
import { moteLink } from "./cells.js";
import { moteLinks, troubleList, troublesOf } from "./troubles.js";

const SENSORS_SHOWN = 6;
const verdict = (tone, text) => html("p", { class: `big ${tone}`, role: "status" }, text);

export const answers = (network) => [
  card("Readings now", readingsNow(network)),
  card("Is anything wrong?", anythingWrong(network)),
  card("Will it last?", willItLast(network)),
];

function readingsNow(network) {
  if (!network.sensors.length) {
    const why = network.phase === "running"
      ? "Motes first get their schedules, and may then hold readings for as long as the site's latency."
      : "They come once motes have joined.";
    return [verdict("old", "None yet"), note(why)];
  }
  const more = network.sensors.length - SENSORS_SHOWN;
  return [
    html("div", { class: "readings" }, network.sensors.slice(0, SENSORS_SHOWN).map((sensor) =>
      html("div", {},
        html("a", { href: address("charts", { sensor: sensor.name }) }, sensor.title),
        sensorNow(network, sensor)))),
    note("The median and range of the motes' recent readings.", more > 0 && ` Charts has ${count(more, "more sensor")}.`),
  ];
}

function sensorNow(network, { name, unit }) {
  const all = network.motes.map((mote) => mote.latest.get(name)).filter((reading) => reading && !reading.fault);
  if (!all.length) return html("p", { class: "big old" }, "No value");
  const newest = all.reduce((a, b) => (b.time_s > a.time_s ? b : a));
  const used = all.filter((reading) => newest.time_s - reading.time_s <= Math.max(HOUR_S, 3 * network.period_s));
  const values = used.map((reading) => reading.value).sort((a, b) => a - b);
  const median = (values[Math.floor((values.length - 1) / 2)] + values[Math.floor(values.length / 2)]) / 2;
  const [low, high] = [values[0], values.at(-1)].map((value) => quantity(value, unit));
  return [
    html("p", { class: newest.old ? "big old" : "big" }, quantity(median, unit)),
    values.length > 1 && note(`${low} to ${high}`),
    note(`${count(values.length, "mote")}, latest ${ago(newest.time_s, network.nowS)}`),
  ];
}

function anythingWrong(network) {
  const troubles = troublesOf(network);
  if (troubles.length) return [verdict("weak", count(troubles.length, "problem")), troubleList(network, troubles)];
  const motes = network.motes.filter((mote) => mote.state !== "gateway" && mote.state !== "revoked");
  const joined = motes.filter((mote) => mote.state !== "waiting").length;
  return [
    joined < motes.length ? verdict("old", "Nothing so far") : verdict("good", "All is well"),
    html("p", {}, `${joined} of ${count(motes.length, "mote")} in touch, and no alerts.`),
  ];
}

function willItLast(network) {
  const { end_s: endS, nowS } = network;
  if (endS === null) return [verdict("old", "Not known yet"), note("The lifetime starts when a gateway answers.")];
  const live = network.motes.filter((mote) => mote.flatS !== null);
  live.sort((a, b) => a.flatS - b.flatS);
  const end = date(endS, nowS);
  const first = live.length > 0 && firstToEnd(network, live[0]);
  if (nowS >= endS) return [verdict("old", "The end date has passed"), html("p", {}, `It was ${end}.`), first];

  const progress = [
    html("progress", { value: network.round, max: network.rounds, "aria-label": "Share of the lifetime gone" }),
    note(`${duration(endS - nowS)} to go`),
  ];
  if (!live.length && network.motes.some((mote) => mote.battery_j)) {
    return [verdict("old", "Not known yet"), html("p", {}, `No mote in touch has reported its battery. The end date is ${end}.`), progress];
  }
  // A mote with a battery alert may outlast the date only because it has stopped work.
  const short = live.filter((mote) => endsEarly(network, mote) || mote.alerts.some(({ kind }) => kind === "battery"));
  if (short.length) {
    const text = html("p", {}, moteLinks(network, short.map((mote) => mote.id)), ` may stop before ${end}.`);
    return [verdict("weak", `${count(short.length, "mote")} may not`), text, endsEarly(network, live[0]) && first, progress];
  }
  const sure = live.every((mote) => nowS + DAY_S * (mote.days_left_range?.[0] ?? mote.days_left) >= endS);
  return [verdict("good", sure ? "Yes" : "Probably"), html("p", {}, `The end date is ${end}.`), first, progress];
}

const firstToEnd = (network, mote) =>
  html("p", {}, "First to run flat: mote ", moteLink(network, mote.id), `, about ${date(mote.flatS, network.nowS)}.`);
