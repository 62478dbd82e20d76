// The first screen: three answers, the motes, the last day and the map.

import { answers } from "../parts/answers.js";
import { readingsChart } from "../parts/chart.js";
import { liveMap } from "../parts/live-map.js";
import { LAST_DAY } from "../parts/range.js";
import { moteTable } from "../parts/table.js";
import { card, html, show } from "../shared/dom.js";

export function overviewPage() {
  const [top, title] = [html("div", { class: "row" }), html("h2")];
  const [table, chart, map] = [moteTable(), readingsChart(), liveMap()];
  const lastDay = html("section", { class: "card", "aria-label": "The last day" }, title, chart.element);

  function update(network) {
    show(top, answers(network));
    table.update(network);
    const [sensor] = network.sensors;
    lastDay.hidden = !sensor;
    map.update(network, "check_in_parent", false);
    if (!sensor) return;
    show(title, `${sensor.title} in the last day`);
    chart.update(network, sensor, [], LAST_DAY);
  }
  return { elements: [top, table.element, html("div", { class: "row halves" }, lastDay, card("Map", map.element))], update };
}
