// The map of the running network.

import { address } from "../address.js";
import { inTrouble, linkQuality } from "../network.js";
import { html, note, show } from "../shared/dom.js";
import { NetworkMap } from "../shared/map.js";
import { keyed } from "../shared/plot.js";
import { capital, percent, quantity } from "../shared/words.js";
import { STATES, stateOf } from "./cells.js";

const ROUTES = {
  check_in_parent: "Bold lines are the routes of check-ins, by which every mote keeps in touch.",
  parent: "Bold lines are the routes of this round's readings.",
};

export function liveMap() {
  const key = [keyed("series-0", "senses now"), keyed("series-0 hollow", "does not"), keyed("trouble", "has a problem")];
  const map = new NetworkMap(key, (id) => (location.hash = address("mote", { id })));
  const caption = html("div");

  /** `routes` is a key of ROUTES. */
  function update(network, routes, unusedLinks) {
    const places = new Map(network.places);
    const quality = linkQuality(network);
    const links = new Map();
    const add = (from, to, use) =>
      links.set(JSON.stringify([from, to].sort()), { from, to, use, delivery: quality(from, to) });
    for (const link of unusedLinks ? network.links : []) add(link.sender, link.receiver, 0);
    for (const mote of network.motes) if (mote[routes]) add(mote.id, mote[routes], 0.25);
    const nodes = network.motes.filter((mote) => places.has(mote.id)).map((mote) => node(network, mote, places.get(mote.id)));
    map.show({ toScale: network.to_scale, nodes, links: [...links.values()] });
    show(caption, note(
      ROUTES[routes],
      unusedLinks && " Faint ones are other usable links.",
      !network.to_scale && " Some motes have no position, so all stand in order of hops from a gateway."));
  }
  return { element: html("div", {}, map.element, caption), update };
}

function node(network, mote, [x, y]) {
  const values = network.sensors.filter(({ name }) => mote.latest.has(name)).slice(0, 4).map(({ name, title }) => {
    const { value, unit, fault } = mote.latest.get(name);
    return `${title}: ${fault ?? quantity(value, unit)}`;
  });
  return {
    id: mote.id,
    name: mote.name,
    x,
    y,
    kind: inTrouble(mote) ? "trouble" : mote.state === "gateway" ? "gateway" : "mote",
    fill: mote.sensing ? 1 : 0,
    text: [
      capital(STATES[stateOf(mote)]?.text ?? mote.state),
      ...values,
      ...(mote.charge === null ? [] : [`Battery: ${percent(mote.charge)}`]),
    ],
  };
}
