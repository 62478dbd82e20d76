// Opens the page that the address names, and hands it the network every few seconds.
// A page is a function of the address's choices. It gives { elements, update(network) }.

import { currentAddress } from "./address.js";
import { NeedsToken, hasToken, setToken } from "./api.js";
import { fetchNetwork } from "./network.js";
import { activityPage } from "./pages/activity.js";
import { chartsPage } from "./pages/charts.js";
import { mapPage } from "./pages/map.js";
import { motePage } from "./pages/mote.js";
import { overviewPage } from "./pages/overview.js";
import { troublesOf } from "./parts/troubles.js";
import { forgetPlots } from "./shared/plot.js";
import { count, moment, number } from "./shared/words.js";

const REFRESH_MS = 3000;
const PAGES = new Map(Object.entries({
  overview: overviewPage,
  charts: chartsPage,
  map: mapPage,
  activity: activityPage,
  mote: motePage,
}));
const byId = (id) => document.getElementById(id);
let page, network, timer;

function openPage() {
  const asked = currentAddress();
  const name = PAGES.has(asked.page) ? asked.page : "overview";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
  }
  page = PAGES.get(name)(asked.choices);
  forgetPlots(byId("page"));
  byId("page").replaceChildren(...page.elements);
  page.update(network);
}

function showHeader() {
  const progress = {
    waiting: "Waiting for a gateway",
    forming: "Motes are joining",
    finished: "Finished",
  }[network.phase] ?? `Round ${number(network.round)}`;
  const troubles = troublesOf(network).length;
  document.title = `${troubles ? `(${troubles}) ` : ""}${network.site} · motewise`;
  byId("site").textContent = network.site;
  byId("summary").textContent = [moment(network.nowS), progress, count(network.readings, "reading")].join(" · ");
}

async function refresh() {
  let failure = null;
  try {
    network = await fetchNetwork();
  } catch (error) {
    failure = error;
  }
  const locked = failure instanceof NeedsToken;
  byId("sign-in").hidden = !locked;
  byId("refused").hidden = !hasToken();
  byId("page").hidden = locked;
  byId("offline").hidden = !failure || locked;
  clearTimeout(timer);
  if (locked) {
    byId("summary").textContent = "";
    return;
  }
  timer = setTimeout(() => document.hidden || refresh(), REFRESH_MS);
  if (failure) {
    const shown = network ? ` This page is as of ${moment(network.nowS)}.` : "";
    byId("offline").textContent = `The base station does not answer (${failure.message}).${shown}`;
  } else {
    showHeader();
    page ? page.update(network) : openPage();
  }
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  setToken(byId("token").value);
  refresh();
};
addEventListener("hashchange", () => {
  if (!network) return;
  openPage();
  byId("page").focus({ preventScroll: true });
  scrollTo(0, 0);
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
