// The series that are active at each time: on the brain or, for regions, by name.

async function movie(figure, holder, data) {
  const [cells, frames] = data.brain ? await Promise.all([inflate(data.shared.cells, Int32Array), inflate(data.frames)]) : [];
  const screen = frames ? add(addBrain(holder, data.brain, data.shared.backdrop), "canvas") : add(holder, "p");
  const controls = add(holder, "div", { class: "controls" });
  const corner = add(controls, "span");
  const slider = add(controls, "input", { type: "range", min: 0, max: data.time.length - 1, value: data.start, "aria-label": "Time" });
  playButton(corner, slider);
  const readout = add(controls, "output", { style: "min-width: 19em" });
  if (frames) {
    controls.append("z");
    showScale(add(controls, "span", { class: "scale" }), data, (x) => rounded(x, 2));
  }
  slider.oninput = () => {
    const volume = Number(slider.value);
    const frame = data.active.indexOf(volume);
    const [rising, falling] = data.counts[volume];
    readout.textContent = `${data.time[volume]} s: ${rising} ${data.elements} rise, ${falling} fall`;
    if (!frames) return screen.replaceChildren(frame < 0 ? "None is active." : `Strongest: ${data.names[frame].join(", ")}`);
    const first = (frame * frames.length) / data.active.length;
    paint(screen, data.brain.width, data.brain.height, (x, y) => {
      const cell = cells[y * data.brain.width + x];
      return frame >= 0 && cell >= 0 && frames[first + cell] && data.palette[frames[first + cell]];
    });
  };
  slider.oninput();
}
