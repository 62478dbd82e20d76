// The map at full size, with every link.

import { liveMap } from "../parts/live-map.js";
import { card, html } from "../shared/dom.js";

export function mapPage() {
  let network;
  const map = liveMap();
  const onchange = () => update(network);
  const routes = html("select", { onchange },
    html("option", { value: "check_in_parent" }, "check-ins"),
    html("option", { value: "parent" }, "this round"));
  const unused = html("input", { type: "checkbox", checked: true, onchange });
  const controls = html("div", { class: "controls" },
    html("label", {}, "Routes of", routes),
    html("label", {}, unused, "Other links"));

  function update(newer) {
    network = newer;
    map.update(network, routes.value, unused.checked);
  }
  return { elements: [html("div", { class: "tall" }, card("Map", map.element, controls))], update };
}
