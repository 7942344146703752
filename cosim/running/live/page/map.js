// The plant's clusters as tiles, a row for each PCS.

import { byId } from "./controls.js";

// Each with its value for a cluster, its digits, and the least range that the colours span.
export const QUANTITIES = {
  "True SOC": [(map, at) => map.soc_true[at], 3, 0.01],
  "Estimated SOC": [(map, at) => map.soc_estimated[at], 3, 0.01],
  "SOC error (points)": [(map, at) => 100 * (map.soc_estimated[at] - map.soc_true[at]), 2, 0.5],
  "True SOH": [(map, at) => map.soh_true[at], 3, 0.01],
  "Current (A)": [(map, at) => map.current_a[at], 1, 1],
  "Temperature (°C)": [(map, at) => map.temperature_c[at], 1, 1],
};
const [LIGHT, DARK] = ["#dcecf7", "#08306b"];

export function layOutMap({ pcs_count, clusters_per_pcs }) {
  const holder = byId("map");
  holder.replaceChildren();
  holder.style.gridTemplateColumns = `auto repeat(${clusters_per_pcs}, minmax(3px, 1fr))`;
  for (let pcs = 1; pcs <= pcs_count; pcs++) {
    holder.append(Object.assign(document.createElement("b"), { textContent: `PCS ${pcs}` }));
    holder.append(...Array.from({ length: clusters_per_pcs }, () => document.createElement("i")));
  }
  byId("ramp").style.background = `linear-gradient(to right in oklab, ${LIGHT}, ${DARK})`;
}

export function drawMap(map, quantity) {
  const [read, digits, span] = QUANTITIES[quantity];
  const values = map.online.map((_, at) => read(map, at));
  const online = values.filter((_, at) => map.online[at] || !map.online.includes(1));
  const [lowest, highest] = [Math.min(...online), Math.max(...online)];
  const width = Math.max(highest - lowest, span);
  const from = (lowest + highest - width) / 2;
  byId("map").querySelectorAll("i").forEach((tile, at) => {
    const percent = Math.min(Math.max(100 * (values[at] - from) / width, 0), 100);
    tile.style.background = `color-mix(in oklab, ${DARK} ${percent}%, ${LIGHT})`;
    tile.classList.toggle("offline", !map.online[at]);
    tile.title = `Cluster ${at + 1}: ${values[at].toFixed(digits)}${map.online[at] ? "" : ", offline"}`;
  });
  byId("lowest").textContent = from.toFixed(digits);
  byId("highest").textContent = (from + width).toFixed(digits);
}
