"use strict";
// Text from the results is only ever set as text, never as markup.

function add(parent, tag, attributes = {}, text = "") {
  const drawn = tag === "svg" || parent instanceof SVGElement;
  const child = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

async function inflate(text, Kind = Uint8Array) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Kind(await new Response(stream).arrayBuffer());
}

const rounded = (value) => String(Number(value.toPrecision(4)));
const tenths = (value) => String(Number(value.toFixed(1)));
const grey = (shade) => (shade ? [shade, shade, shade] : [255, 255, 255]);

function paint(canvas, width, height, colourAt) {
  const image = new ImageData(width, height);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) image.data.set([...colourAt(x, y), 255], 4 * (y * width + x));
  }
  Object.assign(canvas, { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function showScale(holder, { low, high, palette }, write = rounded) {
  holder.replaceChildren(write(low));
  paint(add(holder, "canvas"), 256, 1, (x) => palette[x]);
  holder.append(write(high));
}

async function viewer(figure, holder, data) {
  const { shape, affine } = data;
  const shade = await inflate(data.shade);
  const levels = await Promise.all(data.layers.map((layer) => inflate(layer.levels, Uint16Array)));
  const sizes = [0, 1, 2].map((axis) => Math.hypot(...affine.slice(0, 3).map((row) => row[axis])));
  const zoom = 290 / Math.max(...shape.map((count, axis) => count * sizes[axis]));
  const index = ([i, j, k]) => (i * shape[1] + j) * shape[2] + k;
  const place = [...data.start];

  const controls = add(holder, "div", { class: "controls" });
  const choice = add(controls, "select", { "aria-label": "Map" });
  data.layers.forEach((layer) => add(choice, "option", {}, layer.label));
  const scale = add(controls, "span", { class: "scale" });
  const readout = add(controls, "output");
  const row = add(holder, "div", { class: "views" });
  const planes = [0, 1, 2].map((axis) => [axis, ...[0, 1, 2].filter((other) => other !== axis)]);
  const wide = planes.filter(([, across, up]) => shape[across] > 1 && shape[up] > 1);
  const views = (wide.length ? wide : planes).map(([axis, across, up]) => {
    const label = add(row, "label");
    const canvas = add(label, "canvas");
    canvas.style.width = `${shape[across] * sizes[across] * zoom}px`;
    canvas.style.height = `${shape[up] * sizes[up] * zoom}px`;
    const slider = add(label, "input", { type: "range", min: 0, max: shape[axis] - 1 });
    label.append(["Sagittal: front to the right", "Coronal: left is left", "Axial: left is left"][axis]);
    slider.hidden = shape[axis] === 1;
    slider.oninput = () => move({ [axis]: Number(slider.value) });
    canvas.onclick = ({ offsetX, offsetY }) => move({
      [across]: Math.floor((offsetX / canvas.clientWidth) * shape[across]),
      [up]: shape[up] - 1 - Math.floor((offsetY / canvas.clientHeight) * shape[up]),
    });
    return { axis, across, up, canvas, slider };
  });

  function move(changes = {}) {
    for (const [axis, value] of Object.entries(changes)) place[axis] = Math.min(Math.max(value, 0), shape[axis] - 1);
    const layer = data.layers[choice.selectedIndex];
    const chosen = levels[choice.selectedIndex];
    const value = (at) => layer.least + (chosen[at] - 1) * layer.step;
    for (const { axis, across, up, canvas, slider } of views) {
      paint(canvas, shape[across], shape[up], (x, y) => {
        const at = index(Object.assign([...place], { [across]: x, [up]: shape[up] - 1 - y }));
        const crossed = x === place[across] || shape[up] - 1 - y === place[up];
        if (!chosen[at]) return grey(shade[at]).map((part) => (crossed ? 0.75 * part : part));
        const share = Math.min(Math.max((value(at) - layer.low) / (layer.high - layer.low), 0), 1);
        return layer.palette[Math.round(255 * share)];
      });
      slider.value = place[axis];
    }
    const position = affine.slice(0, 3).map((row) => Math.round(row[3] + place.reduce((sum, x, i) => sum + x * row[i], 0)));
    const write = layer.label.endsWith("(s)") ? tenths : rounded;
    readout.textContent = `(${position.join(", ")}) mm: ${chosen[index(place)] ? write(value(index(place))) : "no value"}`;
    showScale(scale, layer, write);
  }

  choice.onchange = () => move();
  figure.addEventListener("visit", ({ detail }) => {
    const inverse = new DOMMatrix([0, 1, 2, 3].flatMap((column) => affine.map((row) => row[column]))).inverse();
    const { x, y, z } = inverse.transformPoint(new DOMPoint(...detail));
    move([x, y, z].map(Math.round));
  });
  move();
}

function ticks(low, high) {
  const rough = (high - low) / 6;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function chart(holder, data, cluster) {
  const [left, right, top, bottom] = [60, 950, 24, 220];
  const { time } = data;
  const limits = [1, -1].map((sign) => cluster.limit.map((x, i) => (x === null || time[i] < data.baseline ? null : sign * x)));
  const faint = cluster.observed ? [cluster.observed] : cluster.traces;
  const all = [cluster.chart, ...limits, ...faint].flat().filter((value) => value !== null);
  const [low, high] = [all.reduce((a, b) => Math.min(a, b), 0), all.reduce((a, b) => Math.max(a, b), 1e-9) * 1.1];
  const clamp = (t) => Math.min(Math.max(t, time[0]), time.at(-1));
  const x = (t) => left + ((right - left) * (clamp(t) - time[0])) / (time.at(-1) - time[0]);
  const y = (value) => bottom - ((bottom - top) * (value - low)) / (high - low);

  holder.replaceChildren();
  const svg = add(holder, "svg", { viewBox: "0 0 960 262", role: "img", "aria-label": cluster.title });
  const span = (start, end, height, fill) => add(svg, "rect", { x: x(start), y: top, width: Math.max(x(end) - x(start), 1.5), height, fill });
  const line = (values, stroke, more = {}) => {
    const points = values.flatMap((value, i) => (value === null ? [] : [`${x(time[i]).toFixed(1)},${y(value).toFixed(1)}`]));
    add(svg, "polyline", { points: points.join(" "), fill: "none", stroke, ...more });
  };
  span(time[0], data.baseline, bottom - top, "#eee");
  span(...cluster.epoch, bottom - top, "#faebe0");
  for (const [start, end] of data.events) if (end >= time[0] && start <= time.at(-1)) span(start, end, 7, "#009e73");
  line(time.map(() => 0), "#999");
  faint.forEach((values) => line(values, "#bbb"));
  limits.forEach((values) => line(values, "#0072b2", { "stroke-dasharray": "5 4" }));
  line(cluster.chart, "#222", { "stroke-width": 2 });
  add(svg, "path", { d: `M${left},${top}V${bottom}H${right}`, fill: "none", stroke: "#222" });
  for (const t of ticks(time[0], time.at(-1))) add(svg, "text", { x: x(t), y: bottom + 16, "text-anchor": "middle" }, rounded(t));
  for (const value of ticks(low, high)) add(svg, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, rounded(value));
  add(svg, "text", { x: (left + right) / 2, y: bottom + 36, "text-anchor": "middle" }, data.clock);
  add(svg, "text", { transform: `translate(14,${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, data.quantity);
  add(svg, "text", { x: left, y: 15 }, `${cluster.title}: ${data.line} (black), ${cluster.observed ? "series (grey), " : cluster.traces.length ? "participants (grey), " : ""}limits (dashed), ${data.epoch} (orange)`);
}

function table(figure, holder, data) {
  const body = figure.querySelector("tbody");
  const rows = [...body.rows];
  const headings = [...figure.querySelectorAll("th")];
  headings.forEach((heading, column) => {
    heading.onclick = () => {
      const rising = heading.getAttribute("aria-sort") !== "ascending";
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
      const order = (a, b) => a.dataset.value - b.dataset.value || a.textContent.localeCompare(b.textContent);
      body.append(...[...rows].sort((a, b) => (rising ? 1 : -1) * order(a.cells[column], b.cells[column])));
    };
  });
  if (!data.charts) return;

  function choose(number) {
    rows.forEach((row, other) => row.classList.toggle("chosen", other === number));
    const cluster = data.charts[number];
    if (!cluster) return holder.replaceChildren(`Only the first ${data.charts.length} clusters have a chart.`);
    chart(holder, data, cluster);
    if (cluster.peak) figure.previousElementSibling?.dispatchEvent(new CustomEvent("visit", { detail: cluster.peak }));
  }
  rows.forEach((row, number) => {
    row.tabIndex = 0;
    row.onclick = row.onfocus = () => choose(number);
  });
  choose(0);
}

async function movie(figure, holder, data) {
  const [shade, frames] = data.frames ? await Promise.all([inflate(data.shade), inflate(data.frames)]) : [];
  const screen = add(holder, frames ? "canvas" : "p", { class: "film" });
  const controls = add(holder, "div", { class: "controls" });
  const play = add(controls, "button", {}, "Play");
  const slider = add(controls, "input", { type: "range", min: 0, max: data.time.length - 1, value: data.start, "aria-label": "Time" });
  const readout = add(controls, "output");
  if (frames) {
    const [height, width] = data.shape;
    const zoom = Math.min(940 / width, 300 / (height * data.aspect));
    Object.assign(screen.style, { width: `${zoom * width}px`, height: `${zoom * height * data.aspect}px` });
    controls.append("z");
    showScale(add(controls, "span", { class: "scale" }), data);
    figure.querySelector("figcaption").append(` Views: ${data.views.join("; ")}.`);
  }
  slider.oninput = () => {
    const volume = Number(slider.value);
    const frame = data.active.indexOf(volume);
    const [rising, falling] = data.counts[volume];
    readout.textContent = `${data.time[volume]} s: ${rising} ${data.elements} rise, ${falling} fall`;
    if (!frames) return screen.replaceChildren(frame < 0 ? "None is active." : `Strongest: ${data.names[frame].join(", ")}`);
    paint(screen, data.shape[1], data.shape[0], (x, y) => {
      const at = y * data.shape[1] + x;
      const level = frame < 0 ? 0 : frames[frame * shade.length + at];
      return level ? data.palette[level] : grey(shade[at]);
    });
  };
  let timer = null;
  play.onclick = () => {
    timer = timer ? clearInterval(timer) : setInterval(() => {
      slider.value = (Number(slider.value) + 1) % data.time.length;
      slider.oninput();
    }, 120);
    play.textContent = timer ? "Pause" : "Play";
  };
  slider.oninput();
}

Promise.all([...document.querySelectorAll("[data-widget]")].map((figure) => {
  const script = figure.querySelector("script");
  const holder = figure.insertBefore(document.createElement("div"), script);
  return { viewer, table, movie }[figure.dataset.widget](figure, holder, JSON.parse(script.textContent));
})).then(() => (document.body.dataset.ready = "yes"));
