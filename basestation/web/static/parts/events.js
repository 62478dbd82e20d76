// What has happened lately, newest first.

import { get } from "../api.js";
import { card, html, note, show, withCommands } from "../shared/dom.js";
import { capital, moment } from "../shared/words.js";
import { moteLink } from "./cells.js";

const [SHOWN_OF_ONE, SHOWN_OF_ALL] = [20, 200];

/** Of one mote, if `id` is given. */
export function eventsCard(id = null) {
  const body = html("div");

  async function update(network) {
    const events = await get("events", { mote: id, limit: id ? SHOWN_OF_ONE : SHOWN_OF_ALL }).catch(() => null);
    if (!events) return; // the next refresh tries again, or reports that the base station is silent
    events.sort((a, b) => b.time_s - a.time_s); // they come in the order of storing
    const item = ({ time_s: timeS, kind, mote, text }) =>
      html("li", {},
        html("time", {}, moment(timeS)),
        html("span", {},
          !id && [mote ? moteLink(network, mote) : capital(kind.replaceAll("_", " ")), ": "],
          withCommands(id ? capital(text) : text)));
    show(body, events.length ? html("ul", { class: "events" }, events.map(item)) : note("None lately."));
  }
  return { element: card("Events", body), update };
}
