// A place's curve over time, with its episodes. It is drawn in pixels, so text keeps its size.

function ticks(low, high, most) {
  const rough = (high - low) / most;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// The axis of time runs from `left` to `right`. Gives a function that moves the cursor.
function chart(holder, data, place, left, right) {
  const [top, bottom] = [12, 170];
  const { time } = data;
  const { curve, data: observed = [], limit = [] } = place.lines;
  const limits = [1, -1].map((sign) => limit.map((x, i) => (x === null || time[i] < data.baseline ? null : sign * x)));
  const all = [curve, observed, ...limits].flat().filter((value) => value !== null);
  const [least, most] = [all.reduce((a, b) => Math.min(a, b), 0), all.reduce((a, b) => Math.max(a, b), 1e-9)];
  const [low, high] = [least - 0.05 * (most - least), most + 0.08 * (most - least)];
  const x = (t) => left + ((right - left) * (clamp(t, time[0], time.at(-1)) - time[0])) / (time.at(-1) - time[0]);
  const y = (value) => bottom - ((bottom - top) * (value - low)) / (high - low);

  const svg = add(holder, "svg", { width: "100%", height: bottom + 38, role: "img", "aria-label": place.name });
  const span = (start, end, height, fill, opacity = 1) =>
    add(svg, "rect", { x: x(start), y: top, width: Math.max(x(end) - x(start), 1.5), height, fill, opacity });
  const line = (values, stroke, more = {}) => {
    const points = values.flatMap((value, i) => (value === null ? [] : [`${x(time[i]).toFixed(1)},${y(value).toFixed(1)}`]));
    if (points.length) add(svg, "polyline", { points: points.join(" "), fill: "none", stroke, ...more });
  };
  const label = (text, attributes) => add(svg, "text", { "text-anchor": "middle", ...attributes }, text);
  if (data.baseline !== null) span(time[0], data.baseline, bottom - top, "#eee");
  for (const { onset, duration, height } of place.episodes) {
    span(onset, onset + duration, bottom - top, height > 0 ? "var(--rise)" : "var(--fall)", 0.15);
  }
  for (const [start, end] of data.events) if (end >= time[0] && start <= time.at(-1)) span(start, end, 6, "var(--event)");
  line(time.map(() => 0), "#bbb");
  line(observed, "#999");
  limits.forEach((values) => line(values, "var(--fall)", { "stroke-dasharray": "5 4" }));
  line(curve, "#222", { "stroke-width": 2 });
  add(svg, "path", { d: `M${left},${top}V${bottom}H${right}`, fill: "none", stroke: "#222" });
  for (const t of ticks(time[0], time.at(-1), (right - left) / 55)) label(rounded(t, 6), { x: x(t), y: bottom + 16 });
  for (const value of ticks(low, high, 7)) label(rounded(value), { x: left - 6, y: y(value) + 4, "text-anchor": "end" });
  label(data.clock, { x: (left + right) / 2, y: bottom + 34 });
  label(data.legend.quantity, { transform: `translate(${left - 50},${(top + bottom) / 2}) rotate(-90)` });
  const cursor = add(svg, "path", { stroke: "#222", "stroke-width": 1.5 });
  return (t) => cursor.setAttribute("d", `M${x(t)},${top}V${bottom}`);
}

function chartLegend({ legend, baseline, events }, { lines }) {
  return [
    `${legend.curve} (black)`,
    lines.data && `${legend.data.toLowerCase()} (grey)`,
    lines.limit && "control limits (dashed)",
    `${legend.episode.toLowerCase()} (tinted)`,
    baseline !== null && "baseline (grey band)",
    events.length && "known events (green)",
  ].filter(Boolean).join(", ") + ".";
}
