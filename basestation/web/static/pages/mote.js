// All that is known of one mote.

import { remember } from "../address.js";
import { linkQuality } from "../network.js";
import * as cells from "../parts/cells.js";
import { readingsChart } from "../parts/chart.js";
import { energyCards } from "../parts/energy.js";
import { eventsCard } from "../parts/events.js";
import { rangeControls, rangeOf } from "../parts/range.js";
import { troubleList } from "../parts/troubles.js";
import { card, html, note, show } from "../shared/dom.js";
import { DAY_S, ago, count, duration, percent, quantity } from "../shared/words.js";

const NEIGHBOURS_SHOWN = 6;
const SCHEDULES = { applied: "up to date", pending: "a new one is on its way", expired: "out of date" };

export function motePage(choices) {
  let network;
  let range = rangeOf(choices);
  const id = choices.get("id");
  const setRange = (newer) => {
    range = newer;
    remember("mote", { id, ...range });
    update(network);
  };
  const [top, facts] = [html("section", { class: "card" }), html("div", { class: "row" })];
  const [times, energy, events] = [rangeControls(setRange), energyCards(), eventsCard(id)];
  const timesCard = html("section", { class: "card" }, times.element);
  const [chartCards, charts] = [html("div", { class: "row halves" }), new Map()];

  function update(newer) {
    network = newer;
    const mote = network.byId.get(id);
    const sensors = network.sensors.filter((sensor) => sensor.motes.includes(id) || mote?.estimates.has(sensor.name));
    show(top, mote ? heading(network, mote) : html("p", {}, `The site has no mote “${id ?? ""}”.`));
    const latest = mote && mote.state !== "gateway" && latestCard(network, mote, sensors);
    show(facts, mote && [latest, healthCard(network, mote), radioCard(network, mote)]);
    timesCard.hidden = chartCards.hidden = !sensors.length;
    times.update(range, network);
    for (const sensor of sensors) {
      if (!charts.has(sensor.name)) {
        charts.set(sensor.name, readingsChart(setRange));
        chartCards.append(card(sensor.title, charts.get(sensor.name).element));
      }
      charts.get(sensor.name).update(network, sensor, [id], range);
    }
    energy.update(network, mote ?? { charge: null });
    events.update(network);
  }
  return { elements: [top, facts, timesCard, chartCards, energy.element, events.element], update };
}

const heading = (network, mote) => [
  html("h2", { class: "big" }, mote.label || `${mote.state === "gateway" ? "Gateway" : "Mote"} ${mote.id}`, " ", mote.label && [html("small", {}, mote.id), " "], cells.stateBadges(mote)),
  html("p", {}, mote.why),
  mote.alerts.length > 0 && troubleList(network, mote.alerts.map((alert) => ({ ...alert, motes: [] }))),
];

/** From [name, value] pairs; one with no value is left out. */
const factList = (pairs) =>
  html("dl", {}, pairs
    .filter(([, value]) => [value].flat().some(Boolean))
    .map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));

function latestCard(network, mote, sensors) {
  const latest = ({ name, title, unit }) => {
    const reading = mote.latest.get(name);
    return html("div", {},
      title,
      html("p", { class: "big" }, reading ? cells.readingValue(reading) : "None yet"),
      reading && note(ago(reading.time_s, network.nowS)),
      cells.estimateNote(mote.estimates.get(name), unit));
  };
  return card("Latest readings", sensors.length ? html("div", { class: "readings" }, sensors.map(latest)) : note("None."));
}

function healthCard(network, mote) {
  const likely = mote.days_left_range?.map((days) => duration(DAY_S * days)).join(" to ");
  return card("Health", factList([
    ["Last seen", cells.lastSeen(network, mote)],
    ["Battery", [cells.battery(mote), mote.battery_v && `, ${quantity(mote.battery_v, "V")}`]],
    ["Lasts until", cells.lastsUntil(network, mote)],
    ["Time left", mote.flatS && likely],
    ["Version", cells.version(mote)],
    ["Schedule", SCHEDULES[mote.schedule]],
    ["Yet to send", mote.backlog && count(mote.backlog, "record")],
    ["Had no room for", mote.overflowed && count(mote.overflowed, "record")],
    ["Refused", mote.refused && count(mote.refused, "false or repeated frame")],
  ]));
}

function radioCard(network, mote) {
  const quality = linkQuality(network);
  const neighbours = network.links
    .filter((link) => link.sender === mote.id)
    .map(({ receiver }) => [receiver, quality(mote.id, receiver)])
    .sort((a, b) => b[1] - a[1]);
  const more = neighbours.length - NEIGHBOURS_SHOWN;
  return card("Radio",
    factList([
      ["Checks in by", route(network, mote, "check_in_parent")],
      ["This round", route(network, mote, "parent")],
      ["Neighbours", [
        ...neighbours.slice(0, NEIGHBOURS_SHOWN).map(([other, delivery], place) =>
          [place > 0 && ", ", cells.moteLink(network, other), `\u00a0(${percent(delivery)})`]),
        more > 0 && ` and ${more} more`,
      ]],
    ]),
    note(neighbours.length ? "In brackets: the share of radio attempts that arrive." : "No usable link is known."));
}

/** The hops from a mote to its gateway. */
function route(network, mote, parent) {
  const hops = [];
  for (let id = mote[parent]; id && !hops.includes(id); id = network.byId.get(id)?.[parent]) hops.push(id);
  return hops.map((id, place) => [place > 0 && " → ", cells.moteLink(network, id)]);
}
