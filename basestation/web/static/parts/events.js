// What has happened lately, newest first.

import { get } from "../api.js";
import { card, html, note, show, withCommands } from "../shared/dom.js";
import { HOUR_S, capital, moment } from "../shared/words.js";
import { moteLink } from "./cells.js";
import { moteLinks } from "./troubles.js";

const [SHOWN_OF_ONE, FETCHED_OF_ALL, SHOWN_OF_ALL] = [20, 1000, 200];

/** Of one mote, if `id` is given. */
export function eventsCard(id = null) {
  const body = html("div");

  async function update(network) {
    const events = await get("events", { mote: id, limit: id ? SHOWN_OF_ONE : FETCHED_OF_ALL }).catch(() => null);
    if (!events) return; // the next refresh tries again, or reports that the base station is silent
    events.sort((a, b) => b.time_s - a.time_s); // they come in the order of storing
    const item = (event, words) => html("li", {}, html("time", {}, moment(event.time_s)), html("span", {}, words));
    const items = id
      ? events.map((event) => item(event, withCommands(capital(event.text))))
      : grouped(events).slice(0, SHOWN_OF_ALL).map((group) => item(group[0], described(network, group)));
    show(body, items.length ? html("ul", { class: "events" }, items) : note("None lately."));
  }
  return { element: card("Events", body), update };
}

/** Motes that join together make one group, so that they do not bury the other events. */
function grouped(events) {
  const groups = [];
  for (const event of events) {
    const first = groups.at(-1)?.[0];
    const together = event.kind === "joined" && event.text === first?.text && first.time_s - event.time_s < HOUR_S;
    together ? groups.at(-1).push(event) : groups.push([event]);
  }
  return groups;
}

function described(network, group) {
  const [{ kind, mote, text }] = group;
  if (group.length > 1) return [moteLinks(network, group.map((event) => event.mote)), `: each ${text}`];
  return [mote ? moteLink(network, mote) : capital(kind.replaceAll("_", " ")), ": ", withCommands(text)];
}
