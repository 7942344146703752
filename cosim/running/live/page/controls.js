// The forms, and the commands that they send.

export const byId = (id) => document.getElementById(id);
const [loadStep, trip, gain] = ["load-step", "trip", "gain"].map(byId);
let gains = {};

export function fill(select, labels, values = labels) {
  select.replaceChildren(...labels.map((label, at) => new Option(label, values[at])));
}

export async function send(command) {
  let answer;
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch("command", { method: "POST", headers, body: JSON.stringify(command) });
    answer = await response.json();
  } catch {
    answer = { error: "The run does not answer." };
  }
  const done = command.kind === "pause" ? "" : `It takes effect at ${answer.at_s} s.`;
  byId("answer").textContent = answer.error ?? done;
  byId("answer").className = answer.error ? "alarm" : "";
}

function onSubmit(form, command) {
  form.onsubmit = (event) => {
    event.preventDefault();
    send(command(form.elements));
  };
}

function tripsOf(layout, plant) {
  const { pcs_count = 0, clusters_per_pcs = 0 } = layout.plants[plant] ?? {};
  const numbers = (count) => Array.from({ length: count }, (_, at) => at + 1);
  return [
    ...layout.machines.map((machine) => [`Machine ${machine}`, { kind: "generator_trip", machine }]),
    ...layout.farms.map((farm) => [`Wind farm ${farm}`, { kind: "wind_trip", farm }]),
    ...numbers(pcs_count).map((pcs) => [`PCS ${pcs}`, { kind: "pcs_trip", plant, pcs }]),
    ...numbers(pcs_count * clusters_per_pcs)
      .map((cluster) => [`Cluster ${cluster}`, { kind: "cluster_trip", plant, cluster }]),
  ];
}

export function layOutControls(layout, plant) {
  loadStep.hidden = !layout.buses.length;
  if (!loadStep.elements.bus.length) {
    fill(loadStep.elements.bus, layout.buses);
    loadStep.elements.bus.value = layout.largest_load_bus;
  }
  onSubmit(loadStep, ({ bus, power_mw }) =>
    ({ kind: "load_step", bus: layout.buses[bus.selectedIndex], power_mw: power_mw.valueAsNumber }));

  const units = tripsOf(layout, plant);
  const chosen = () => units[trip.elements.unit.selectedIndex]?.[1] ?? {};
  const inParts = () => !("plant" in chosen());
  fill(trip.elements.unit, units.map(([label]) => label));
  trip.hidden = !units.length;
  trip.elements.unit.onchange = () => {
    byId("share").hidden = trip.elements.percent.disabled = !inParts();
  };
  trip.elements.unit.onchange();
  onSubmit(trip, ({ percent }) =>
    inParts() ? { ...chosen(), share: percent.valueAsNumber / 100 } : chosen());

  gains = {};
  fill(gain.elements.key, []);
  gain.elements.key.onchange = () => {
    gain.elements.value.value = gains[gain.elements.key.value];
  };
  onSubmit(gain, ({ key, value }) =>
    ({ kind: "controller_change", plant, key: key.value, value: value.valueAsNumber }));
}

export function showGains(present = {}) {
  const [keys, select] = [Object.keys(present), gain.elements.key];
  const before = gains[select.value];
  gains = present;
  gain.hidden = !keys.length;
  if (select.length !== keys.length) fill(select, keys);
  // What the user has typed stays, until the run's own value changes.
  if (keys.length && gains[select.value] !== before) select.onchange();
}
