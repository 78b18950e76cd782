// Three slices through a volume's maps. Positions are in voxels of the maps' grid.

const SLICE_NAMES = ["Sagittal: front to the right", "Coronal: left is left", "Axial: left is left"];

async function viewer(figure, holder, data) {
  const { shape, affine, grid } = data;
  const [shade, regions] = await Promise.all([inflate(data.shared.shade), inflate(data.shared.regions, Uint16Array)]);
  const levels = await Promise.all(data.layers.map((layer) => inflate(layer.levels, Uint16Array)));
  const counts = grid.map(([, , count]) => count);
  const zoom = 280 / Math.max(...counts);
  const index = (sizes, [i, j, k]) => (i * sizes[1] + j) * sizes[2] + k;
  // From a position along an axis to pixels of the anatomy, counted from its edge, and back.
  const pixel = (axis, position) => (position - grid[axis][0]) / grid[axis][1] + 0.5;
  const voxel = (axis, pixels) => Math.round(grid[axis][0] + (pixels - 0.5) * grid[axis][1]);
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
    const [width, height] = [across, up].map((side) => Math.ceil(zoom * counts[side]));
    const canvas = add(label, "canvas", { width: 2 * width, height: 2 * height, style: `width: ${width}px` });
    const slider = add(label, "input", { type: "range", min: 0, max: shape[axis] - 1, "aria-label": "Slice" });
    label.append(data.oriented ? SLICE_NAMES[axis] : "");
    slider.hidden = shape[axis] === 1;
    slider.oninput = () => move({ [axis]: Number(slider.value) });
    canvas.onclick = ({ offsetX, offsetY }) => move({
      [across]: voxel(across, offsetX / zoom),
      [up]: voxel(up, counts[up] - offsetY / zoom),
    });
    return { axis, across, up, canvas, slider };
  });

  function draw({ axis, across, up, canvas }, colourAt) {
    const slice = (sizes, depth, at) => paint(document.createElement("canvas"), sizes[across], sizes[up], (x, y) =>
      at(index(sizes, Object.assign([], { [axis]: depth, [across]: x, [up]: sizes[up] - 1 - y }))));
    const depth = clamp(Math.floor(pixel(axis, place[axis])), 0, counts[axis] - 1);
    const [x, y] = [(position) => pixel(across, position), (position) => counts[up] - pixel(up, position)];
    const pen = canvas.getContext("2d");
    pen.reset();
    pen.scale(2 * zoom, 2 * zoom);
    pen.drawImage(slice(counts, depth, (at) => [shade[at], shade[at], shade[at]]), 0, 0);
    pen.imageSmoothingEnabled = false;
    const [left, top] = [x(-0.5), y(shape[up] - 0.5)];
    pen.drawImage(slice(shape, place[axis], colourAt), left, top, x(shape[across] - 0.5) - left, y(-0.5) - top);
    // Four short ticks, which leave the voxel itself to be seen.
    for (const [dx, dy] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
      pen.moveTo(x(place[across]) + (7 * dx) / zoom, y(place[up]) + (7 * dy) / zoom);
      pen.lineTo(x(place[across]) + (17 * dx) / zoom, y(place[up]) + (17 * dy) / zoom);
    }
    for (const [colour, width] of [["#fff", 3], ["#000", 1]]) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: width / zoom }).stroke();
    }
  }

  function move(changes = {}) {
    for (const [axis, value] of Object.entries(changes)) place[axis] = clamp(value, 0, shape[axis] - 1);
    const [layer, chosen] = [data.layers[choice.selectedIndex], levels[choice.selectedIndex]];
    const value = (at) => layer.least + (chosen[at] - 1) * layer.step;
    const colourAt = (at) => chosen[at] && layer.palette[Math.round(255 * clamp((value(at) - layer.low) / (layer.high - layer.low), 0, 1))];
    for (const view of views) {
      draw(view, colourAt);
      view.slider.value = place[view.axis];
    }
    const position = affine.slice(0, 3).map((row) => whole(row[3] + place.reduce((sum, x, i) => sum + x * row[i], 0)));
    const write = layer.label.endsWith("(s)") ? tenths : (x) => rounded(x, 3);
    const here = index(shape, place);
    const where = `${data.names[regions[here] - 1] ?? ""} (${position.join(", ")}) mm`.trim();
    readout.textContent = `${where}: ${chosen[here] ? write(value(here)) : "no value"}`;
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
