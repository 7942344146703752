// Asks the run for news, and shows them. Text from the run is only ever set as text.

import { Charts } from "./charts.js";
import { byId, fill, layOutControls, send, showGains } from "./controls.js";
import { QUANTITIES, drawMap, layOutMap } from "./map.js";

const POLL_MS = 200;
const WINDOWS_WALL_S = [10, 30, 60, 120, 300];

const layout = await (await fetch("layout")).json();
let [rows, state, charts, shownEvents] = [[], null, null, ""];

function layOut() {
  const name = byId("plant").value;
  const plant = layout.plants[name];
  charts?.remove();
  charts = new Charts(byId("charts"), layout, plant?.prefix);
  byId("plant-map").hidden = !plant;
  if (plant) layOutMap(plant);
  layOutControls(layout, name);
  draw();
}

function draw() {
  if (!state) return;
  const plant = byId("plant").value;
  const status = state.status === "running" && state.paused ? "paused" : state.status;
  const overruns = `${state.overruns ?? 0} of ${state.steps ?? 0} steps overran`;
  const time_s = (rows.at(-1)?.[0] ?? 0).toFixed(1);
  Object.assign(byId("status"), { textContent: status, className: status });
  Object.assign(byId("reason"), { textContent: state.reason, hidden: !state.reason });
  byId("clock").textContent = `${time_s} of ${layout.duration_s} s at ${layout.speed} × real time · ${overruns}`;
  byId("pause").textContent = state.paused ? "Resume" : "Pause";
  byId("pause").disabled = byId("controls").disabled = state.status !== "running";
  charts.draw(rows, Math.min(Number(byId("window").value), layout.duration_s));
  if (state.maps[plant]) drawMap(state.maps[plant], byId("quantity").value);
  showGains(state.gains[plant]);
  drawEvents();
}

function drawEvents() {
  if (shownEvents === (shownEvents = JSON.stringify(state.events))) return;
  byId("events").replaceChildren(...state.events.toReversed().map(({ time_s, what }) => {
    const item = document.createElement("li");
    item.append(Object.assign(document.createElement("time"), { textContent: `${time_s} s` }), what);
    return item;
  }));
}

async function poll() {
  try {
    const response = await fetch(`state?after_s=${rows.at(-1)?.[0] ?? -1}`);
    const news = await response.json();
    if (news.run !== layout.run) return location.reload(); // Another run has taken the port.
    state = news;
    rows = rows.concat(state.rows).slice(-layout.most_rows);
  } catch {
    const reason = "The run does not answer. If it has ended, its results are in its folder.";
    state = { maps: {}, gains: {}, events: [], ...state, status: "lost", reason };
  }
  draw();
  if (state.status === "running") setTimeout(poll, POLL_MS);
  else if (state.status === "lost") setTimeout(poll, 10 * POLL_MS);
}

document.title = `${layout.name} · live`;
byId("name").textContent = layout.name;
fill(byId("plant"), Object.keys(layout.plants));
byId("plant-choice").hidden = Object.keys(layout.plants).length < 2;
const windows_s = WINDOWS_WALL_S.map((wall_s) => Number((wall_s * layout.speed).toPrecision(6)));
fill(byId("window"), windows_s.map((window_s) => `${window_s} s`), windows_s);
byId("window").selectedIndex = 2;
fill(byId("quantity"), Object.keys(QUANTITIES));
byId("plant").onchange = layOut;
byId("window").onchange = byId("quantity").onchange = window.onresize = draw;
byId("pause").onclick = () => send({ kind: "pause", paused: !state?.paused });
layOut();
poll();
