// A mote's battery over time, and what it has spent its energy on.

import { get } from "../api.js";
import { card, html, note } from "../shared/dom.js";
import { Plot, axis, band, colour, keyed, timeAxis, valueAxis } from "../shared/plot.js";
import { number, percent } from "../shared/words.js";

const ACTIVITIES = {
  boot: "Booting",
  cpu: "Running code",
  sense: "Sensing",
  listen: "Listening",
  send: "Sending",
  light: "Light sleep",
  deep: "Deep sleep",
};

export function energyCards() {
  let drawnFor;
  const [battery, spending] = [new Plot("Battery left over time"), new Plot("Energy by activity")];
  const element = html("div", { class: "row halves" },
    card("Battery left", battery.element, html("p", { class: "key" },
      keyed("line series-2", "from its reports"),
      keyed("band series-2", "likely range"),
      keyed("line dashed series-2", "forecast")),
    note("100 % is what the cell's label says.")),
    card("Where its energy has gone", spending.element, note("From the time that the mote has counted in each state.")));

  async function update(network, mote) {
    element.hidden = mote.charge === null;
    if (element.hidden || drawnFor === mote.used_j) return;
    drawnFor = mote.used_j;
    spending.draw(() => spendingFigure(mote));
    try {
      const history = await get("battery", { mote: mote.id });
      battery.draw(() => batteryFigure(network, mote, history));
    } catch {
      drawnFor = null; // the next refresh tries again, or reports that the base station is silent
    }
  }
  return { element, update };
}

function batteryFigure({ nowS, end_s: endS }, mote, history) {
  const share = (joules) => (100 * joules) / mote.battery_j;
  const points = history.map(([timeS, left, sigma]) => [1000 * timeS, share(left), share(2 * sigma)]);
  const line = { color: colour("series-2"), width: 2 };
  const traces = [
    band(points, "series-2"),
    { x: points.map(([x]) => x), y: points.map(([, y]) => y), name: "Left", mode: "lines", line },
  ];
  // A cell may hold more than its label says.
  const top = 4 + Math.max(100, ...points.map(([, y, half]) => y + half));
  const layout = { xaxis: timeAxis(), yaxis: valueAxis("%", { range: [0, top], hoverformat: ".0f" }) };
  if (mote.flatS > nowS && endS > nowS) {
    const untilS = Math.min(mote.flatS, endS);
    const [fromMs, fromPercent] = points.at(-1) ?? [1000 * nowS, 100 * mote.charge];
    const y = [fromPercent, (100 * mote.charge * (mote.flatS - untilS)) / (mote.flatS - nowS)];
    traces.push({ x: [fromMs, 1000 * untilS], y, name: "Forecast", mode: "lines", line: { ...line, dash: "dash" } });
    traces.push({
      x: [1000 * endS, 1000 * endS],
      y: [0, 100],
      text: ["", "end date "],
      textposition: "bottom left",
      mode: "lines+text",
      line: { color: colour("faint"), width: 1 },
      hoverinfo: "skip",
    });
  }
  return { traces, layout };
}

function spendingFigure({ energy_j: spent, used_j: total }) {
  const parts = Object.entries(spent).filter(([, joules]) => joules > 0).sort((a, b) => a[1] - b[1]);
  const bars = {
    type: "bar",
    orientation: "h",
    y: parts.map(([state]) => ACTIVITIES[state] ?? state),
    x: parts.map(([, joules]) => joules),
    text: parts.map(([, joules]) => `${number(joules)} J, ${percent(joules / total)}`),
    textposition: "auto",
    insidetextfont: { color: colour("card") },
    marker: { color: colour("series-0") },
  };
  const layout = { xaxis: axis({ visible: false }), yaxis: axis({ showgrid: false }), hovermode: false };
  return { traces: [bars], layout };
}
