// Draws a report's charts and map, from the data in the page.

import { html } from "../../web/static/shared/dom.js";
import { NetworkMap } from "../../web/static/shared/map.js";
import { Plot, axis, colour, keyed, plain, seriesName, valueAxis } from "../../web/static/shared/plot.js";

const FEW_POINTS = 12;
const figures = JSON.parse(document.getElementById("figures").textContent);

function chartFigure({ lines, dashed, unit, x_label: xLabel, x_end: xEnd }) {
  return {
    traces: lines.map(([name, points], place) => ({
      name: plain(name),
      x: points.map(([x]) => x),
      y: points.map(([, y]) => y),
      mode: points.length < FEW_POINTS ? "lines+markers" : "lines",
      line: { color: colour(seriesName(place)), width: 2, dash: dashed.includes(name) ? "dash" : "solid" },
      cliponaxis: false,
    })),
    layout: {
      xaxis: axis({
        title: { text: xLabel, font: { size: 12 } },
        hoverformat: ",.1~f",
        ...(xEnd ? { range: [0, xEnd] } : { rangemode: "tozero" }),
      }),
      yaxis: valueAxis(unit, { rangemode: "tozero", hoverformat: ",.4~r" }),
    },
  };
}

figures.charts.forEach((chart, number) => {
  const plot = new Plot(chart.title);
  const key = chart.lines.map(([name], place) =>
    keyed(`line ${seriesName(place)} ${chart.dashed.includes(name) ? "dashed" : ""}`, name));
  document.getElementById(`chart-${number}`).append(plot.element, html("p", { class: "key" }, key));
  plot.draw(() => chartFigure(chart));
});

if (figures.network) {
  const map = new NetworkMap([
    keyed("series-0", "senses in every round"),
    keyed("series-0 pale", "in some"),
    keyed("series-0 hollow", "in none"),
  ]);
  document.getElementById("map").append(map.element);
  map.show(figures.network);
}
