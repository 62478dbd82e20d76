// Whether the network delivers what was planned, and what has happened to it.

import { eventsCard } from "../parts/events.js";
import { card, html, note, show } from "../shared/dom.js";
import { Plot, colour, keyed, timeAxis, valueAxis } from "../shared/plot.js";
import { percent } from "../shared/words.js";

export function activityPage() {
  const [verdict, plot, events] = [html("div"), new Plot("Utility over time"), eventsCard()];
  const chart = html("div", {}, plot.element,
    html("p", { class: "key" }, keyed("line dashed series-1", "planned"), keyed("line series-0", "delivered")),
    note("The running total of utility: what the readings are worth, as the site file defines it. " +
      "Readings that are still on their way count once they arrive."));

  function update(network) {
    // A round's readings may be stored a moment before what was planned for it.
    const spans = network.utility.slice(0, network.utility.findLastIndex((span) => span.planned > 0) + 1);
    const [planned, delivered] = ["planned", "delivered"].map((name) => {
      let total = 0;
      return spans.map((span) => (total += span[name]));
    });
    chart.hidden = !planned.at(-1);
    show(verdict, chart.hidden
      ? note("Nothing has been planned yet.")
      : html("p", { class: "big" }, `${percent(delivered.at(-1) / planned.at(-1))} of the plan so far`));
    const x = spans.map((span) => 1000 * span.time_s);
    if (!chart.hidden) plot.draw(() => ({
      traces: [
        { x, y: delivered, name: "Delivered", mode: "lines", line: { color: colour("series-0") } },
        { x, y: planned, name: "Planned", mode: "lines", line: { color: colour("series-1"), dash: "dash" } },
      ],
      layout: { xaxis: timeAxis(), yaxis: valueAxis("", { rangemode: "tozero" }) },
    }));
    events.update(network);
  }
  return { elements: [card("Delivered", verdict, chart), events.element], update };
}
