// Any sensor, for any motes, over any time.

import { remember } from "../address.js";
import { nameOf } from "../network.js";
import { readingsChart } from "../parts/chart.js";
import { rangeControls, rangeOf } from "../parts/range.js";
import { button, card, html, note, show } from "../shared/dom.js";
import { keyed, seriesName } from "../shared/plot.js";
import { compareText } from "../shared/words.js";

const MOTES_OFFERED = 40;

export function chartsPage(choices) {
  let network;
  const view = { sensor: choices.get("sensor"), motes: choices.getAll("mote"), range: rangeOf(choices) };
  const change = (changes) => {
    Object.assign(view, changes);
    remember("charts", { sensor: view.sensor, mote: view.motes, ...view.range });
    update(network);
  };
  const times = rangeControls((range) => change({ range }));
  const chart = readingsChart((range) => change({ range }));
  const sensors = html("div", { class: "controls" });
  const chips = html("div", { class: "chips", role: "group", "aria-label": "Motes to compare" });
  const search = html("input", {
    type: "search",
    placeholder: "Find a mote",
    "aria-label": "Find a mote",
    oninput: () => update(network),
  });
  const empty = card("Charts", note("There are no readings yet."));
  const full = [
    html("section", { class: "card tall", "aria-label": "Chart" }, sensors, times.element, chart.element),
    html("section", { class: "card" }, html("div", { class: "controls" }, html("h2", {}, "Motes to compare"), search), chips),
  ];

  function chip(id, chosen, drawn) {
    const toggled = chosen.includes(id) ? chosen.filter((other) => other !== id) : [...chosen, id];
    const look = drawn.includes(id) ? seriesName(drawn.indexOf(id)) : "hollow";
    return button(keyed(look, nameOf(network, id)), () => change({ motes: toggled }),
      { "aria-pressed": String(chosen.includes(id)) });
  }

  function update(newer) {
    network = newer;
    const sensor = network.sensors.find(({ name }) => name === view.sensor) ?? network.sensors[0];
    empty.hidden = Boolean(sensor);
    for (const element of full) element.hidden = !sensor;
    if (!sensor) return;
    const chosen = view.motes.filter((id) => sensor.motes.includes(id) || network.byId.has(id));
    const estimated = network.motes.filter((mote) => mote.estimates.has(sensor.name)).map((mote) => mote.id);
    const wanted = search.value.trim().toLowerCase();
    const found = [...new Set([...sensor.motes, ...estimated, ...chosen])]
      .filter((id) => `${id}\n${nameOf(network, id)}`.toLowerCase().includes(wanted))
      .sort((a, b) => compareText(nameOf(network, a), nameOf(network, b)));
    const offered = found.filter((id, place) => place < MOTES_OFFERED || chosen.includes(id));
    show(sensors, html("span", { class: "group", role: "group", "aria-label": "Sensor" },
      network.sensors.map(({ name, title }) =>
        button(title, () => change({ sensor: name }), { "aria-pressed": String(name === sensor.name) }))));
    show(chips,
      button("All motes", () => change({ motes: [] }), { "aria-pressed": String(!chosen.length) }),
      offered.map((id) => chip(id, chosen, chosen.length ? chosen : sensor.motes)),
      offered.length < found.length && note(`and ${found.length - offered.length} more: find them by name`));
    times.update(view.range, network);
    chart.update(network, sensor, chosen, view.range);
  }
  return { elements: [empty, ...full], update };
}
