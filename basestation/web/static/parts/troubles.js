// Is anything wrong? The base station's alerts, and what is plain from its status before one is raised.

import { html, withCommands } from "../shared/dom.js";
import { count, moment } from "../shared/words.js";
import { moteLink } from "./cells.js";

const [MOTES_NAMED, TROUBLES_AT_FIRST] = [8, 3];
const NEAR = "Check the power, and that another mote is in range.";

/** Each is { motes, text, cure, since_s }. */
export function troublesOf(network) {
  const troubles = network.alerts.map((alert) => ({ ...alert, motes: alert.mote ? [alert.mote] : [] }));
  const add = (applies, text, cure) => {
    const motes = network.motes.filter((mote) => !mote.alerts.length && applies(mote));
    if (motes.length) troubles.push({ motes: motes.map((mote) => mote.id), text, cure });
  };
  if (!network.storing) {
    troubles.unshift({ motes: [], text: "Readings cannot be stored.", cure: "Free some space on the base station's disk." });
  }
  add((mote) => mote.silent, "No answer from the gateway.", "Check its USB cable.");
  add((mote) => mote.state === "lost", "Lost: three check-ins were missed.", NEAR);
  add((mote) => mote.state === "late", "Late for a check-in.", "If it stays so, check the power.");
  if (network.phase === "running") add((mote) => mote.state === "waiting", "Not joined yet.", NEAR);
  return troubles;
}

export function moteLinks(network, ids) {
  const more = ids.length - MOTES_NAMED;
  return [
    ids.length === 1 ? `${network.byId.get(ids[0])?.state === "gateway" ? "Gateway" : "Mote"} ` : "Motes ",
    ids.slice(0, MOTES_NAMED).map((id, place) => [place > 0 && ", ", moteLink(network, id)]),
    more > 0 && ` and ${count(more, "other")}`,
  ];
}

export function troubleList(network, troubles) {
  const items = troubles.map(({ motes, text, cure, since_s: sinceS }) =>
    html("li", {},
      motes.length > 0 && [moteLinks(network, motes), ": "], text,
      html("small", {}, withCommands(cure), sinceS > 0 && ` Since ${moment(sinceS)}.`)));
  const more = items.splice(TROUBLES_AT_FIRST);
  const list = (some) => html("ul", { class: "troubles" }, some);
  return [list(items), more.length > 0 && html("details", {}, html("summary", {}, `${more.length} more`), list(more))];
}
