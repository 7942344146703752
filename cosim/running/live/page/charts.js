// The scrolling charts. Their colours are those of the report.

const [BLUE, ORANGE, BLACK, GREY] = ["#0072B2", "#E69F00", "#1a1a1a", "#888888"];
const FONT = "13px system-ui, sans-serif";

// `span` is the least that an axis shows, so that noise does not fill it.
function panels(layout, prefix) {
  const column = (name) => {
    const position = layout.columns.indexOf(name);
    return (row) => row[position];
  };
  const all = [{
    label: "Frequency (Hz)", digits: 3, span: 0.1, includes: layout.nominal_frequency_hz,
    lines: [{ label: "Frequency", stroke: BLUE, read: column("frequency_hz") }],
  }];
  if (prefix === undefined) return all;
  const [estimate, sigma] = [column(`${prefix}soc_estimated`), column(`${prefix}soc_sigma`)];
  const edge = (sign) => ({ isEdge: true, read: (row) => estimate(row) + 2 * sign * sigma(row) });
  return all.concat({
    label: "Power (MW)", digits: 2, span: 0.1, includes: 0,
    lines: [
      { label: "Command", stroke: GREY, dash: [5, 4], read: column(`${prefix}storage_command_mw`) },
      { label: "Delivered", stroke: BLUE, read: column(`${prefix}storage_mw`) },
    ],
  }, {
    label: "SOC", digits: 4, span: 0.01, band: [3, 4], settled_s: 5,
    lines: [
      { label: "True", stroke: BLACK, read: column(`${prefix}soc_true`) },
      { label: "Estimated, ± 2σ", stroke: ORANGE, read: estimate },
      edge(+1), edge(-1),
    ],
  });
}

// The estimator's first guess would flatten all that follows, so it leaves the scale early.
function range({ span, includes, settled_s = 0 }, [time_s, ...lines]) {
  if (!time_s?.length) return [null, null];
  const first = time_s.at(-1) > 2 * settled_s ? time_s.findIndex((at_s) => at_s >= settled_s) : 0;
  const values = lines.flatMap((line) => line.slice(first)).concat(includes ?? []);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const half = 0.55 * Math.max(high - low, span);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

// With a point whatever the browser's language, as in the files.
const plain = (_, ticks) => ticks.map((tick) => String(Number(tick.toPrecision(10))));

function series(panel, line, position) {
  const value = (chart, _value, _series, row) =>
    chart.data[position].at(row ?? -1)?.toFixed(panel.digits) ?? "";
  const { label, stroke, dash } = line;
  const look = line.isEdge ? { width: 0, class: "edge" } : { label, stroke, dash, width: 1.5 };
  return { ...look, value, points: { show: false } };
}

export class Charts {
  constructor(holder, layout, prefix) {
    this.holder = holder;
    this.panels = panels(layout, prefix);
    this.shown_s = [0, 1];
    const axis = { font: FONT, labelFont: FONT, values: plain, grid: { stroke: "#e6e6e6", width: 1 } };
    this.charts = this.panels.map((panel) => new uPlot({
      ...this.size(),
      cursor: { drag: { x: false }, sync: { key: "time" }, y: false, points: { show: false } },
      legend: { markers: { width: 0, fill: (_, position) => panel.lines[position - 1]?.stroke } },
      scales: {
        x: { time: false, range: () => this.shown_s },
        y: { range: (chart) => range(panel, chart.data) },
      },
      axes: [
        { ...axis, size: 30, label: panel === this.panels.at(-1) ? "Time (s)" : undefined, labelSize: 18 },
        { ...axis, size: 58, label: panel.label, labelSize: 18 },
      ],
      series: [{}, ...panel.lines.map((line, number) => series(panel, line, number + 1))],
      bands: panel.band ? [{ series: panel.band, fill: `${ORANGE}30` }] : [],
    }, [[], ...panel.lines.map(() => [])], holder));
  }

  size() {
    const height = Math.max((innerHeight - 70) / this.panels.length - 36, 150);
    return { width: this.holder.clientWidth, height: Math.floor(height) };
  }

  draw(rows, window_s) {
    const end_s = Math.max(rows.at(-1)?.[0] ?? 0, window_s);
    this.shown_s = [end_s - window_s, end_s];
    const shown = rows.filter((row) => row[0] >= end_s - window_s);
    const [time_s, size] = [shown.map((row) => row[0]), this.size()];
    this.charts.forEach((chart, number) => {
      if (chart.width !== size.width || chart.height !== size.height) chart.setSize(size);
      chart.setData([time_s, ...this.panels[number].lines.map((line) => shown.map(line.read))]);
    });
  }

  remove() {
    this.charts.forEach((chart) => chart.destroy());
  }
}
