// Names come from users' files, so they only ever reach the page as text nodes.
const byId = (id) => document.getElementById(id);
const figure = (value) => Number(value.toPrecision(3)).toLocaleString();
const clock = (seconds) => new Date(1000 * seconds).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
const ACTIVITIES = { boot: "booting", cpu: "running", sense: "sensing", listen: "listening", send: "sending", light: "dozing", deep: "asleep" };
let chosen = null;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

async function get(path, query = {}) {
  const headers = { Authorization: `Bearer ${byId("token").value}` };
  const response = await fetch(`api/${path}?${new URLSearchParams(query)}`, { headers });
  byId("sign-in").hidden = response.status !== 401;
  if (!response.ok) throw new Error(response.status === 401 ? "give the token" : response.statusText);
  return response.json();
}

function plot(id, lines) {
  const points = Object.values(lines).flat();
  if (!points.length) return byId(id).replaceChildren(svg("text", { x: 0, y: 20 }, "Nothing yet."));
  const [[left, right], [low, high]] = [0, 1].map((axis) => [Math.min, Math.max].map((end) => end(...points.map((p) => p[axis]))));
  const place = ([x, y]) => `${52 + (460 * (x - left)) / (right - left || 1)},${122 - (112 * (y - low)) / (high - low || 1)}`;
  byId(id).replaceChildren(
    ...Object.entries(lines).map(([name, line]) => svg("polyline", { class: name, points: line.map(place).join(" ") })),
    svg("text", { x: 46, y: 14, "text-anchor": "end" }, Number(high.toPrecision(4))),
    svg("text", { x: 46, y: 126, "text-anchor": "end" }, Number(low.toPrecision(4))),
    svg("text", { x: 52, y: 145 }, clock(left)),
    svg("text", { x: 512, y: 145, "text-anchor": "end" }, clock(right)),
  );
}

function drawMap(motes, places) {
  const routes = motes.filter((mote) => places.has(mote.parent)).map((mote) => {
    const [[x1, y1], [x2, y2]] = [places.get(mote.id), places.get(mote.parent)];
    return svg("line", { x1, y1, x2, y2 });
  });
  const dots = motes.flatMap((mote) => {
    const [x, y] = places.get(mote.id) ?? [0, 0];
    const dot = svg("circle", { cx: x, cy: y, r: 10, class: mote.state + (mote.sensing ? " sensing" : "") });
    dot.onclick = () => { chosen = mote.id; refresh(); };
    return [dot, svg("text", { x, y: y - 13, "text-anchor": "middle" }, mote.id)];
  });
  byId("map").replaceChildren(...routes, ...dots);
}

function energyBar(spent, total) {
  let x = 0;
  const parts = spent.map(([state, joules]) => {
    const width = (100 * joules) / total;
    return svg("rect", { class: state, x: (x += width) - width, width, height: 1 }, svg("title", {}, state));
  });
  return svg("svg", { class: "energy", viewBox: "0 0 100 1", preserveAspectRatio: "none" }, ...parts);
}

function card(mote) {
  const life = mote.days_left === null ? "" : `${figure(mote.days_left)} days left (${mote.days_left_range.map(figure).join(" to ")})`;
  const spent = Object.entries(mote.energy_j).filter(([, joules]) => joules > 0).sort((a, b) => b[1] - a[1]);
  const name = html("button", { type: "button" }, mote.id);
  name.onclick = () => { chosen = mote.id; refresh(); byId("trace-title").scrollIntoView(); };
  return html("article", {},
    html("span", { class: mote.state }, mote.state), name,
    mote.left_j === null ? "" : html("meter", { value: mote.left_j / mote.battery_j, "aria-label": "Battery" }), life,
    html("p", {}, mote.why),
    energyBar(spent, mote.used_j),
    html("p", {}, ...spent.flatMap(([state, joules]) => [html("i", { class: state }, "■"), `\u00a0${ACTIVITIES[state]}\u00a0${figure(joules)}\u00a0J `])),
    html("p", {}, `Schedule: ${mote.schedule}. Update: ${mote.update}.`));
}

async function drawTrace(series) {
  chosen ??= series[0]?.[0] ?? null;
  const own = series.filter(([mote]) => mote === chosen), select = byId("sensor");
  const [, sensor, unit] = own.find((entry) => entry[1] === select.value) ?? own[0] ?? [];
  select.replaceChildren(...own.map(([, name]) => new Option(name, name, false, name === sensor)));
  select.hidden = own.length < 2;
  byId("trace-title").textContent = sensor ? `${chosen}: ${sensor} (${unit})` : "Readings";
  plot("trace", { delivered: sensor ? await get("trace", { mote: chosen, sensor }) : [] });
}

async function refresh() {
  try {
    const [status, overview, events] = await Promise.all([get("status"), get("overview"), get("events", { limit: 12 })]);
    const silent = Object.keys(status.gateways).filter((id) => !status.gateways[id]);
    byId("site").textContent = status.site;
    byId("summary").textContent = `Round ${status.round} of ${status.rounds}, ${status.phase}. ` +
      `${status.readings.toLocaleString()} readings.` + (silent.length ? ` No answer from gateway ${silent.join(", ")}.` : "");
    drawMap(status.motes, new Map(overview.places));
    byId("motes").replaceChildren(...status.motes.filter((mote) => mote.state !== "gateway").map(card));
    byId("events").replaceChildren(...events.map((e) => html("li", {}, `${clock(e.time_s)} · ${e.mote ?? e.kind} ${e.text}`)));
    const running = (key, total = 0) => overview.utility.map((span) => [span.time_s, (total += span[key])]);
    plot("utility", { planned: running("planned"), delivered: running("delivered") });
    await drawTrace(overview.series);
  } catch (error) {
    byId("summary").textContent = `The daemon does not answer: ${error.message}.`;
  }
}

byId("sensor").onchange = refresh;
byId("sign-in").onsubmit = (event) => { event.preventDefault(); refresh(); };
refresh();
setInterval(refresh, 3000);
