// The time slider, with the places that respond on the brain and in a list, and one place in full.

const signOf = (episode) => (episode.height > 0 ? "rise" : "fall");
const SIGNED = [[0, 114, 178], [213, 94, 0]];

async function explorer(figure, holder, data) {
  const { time, places } = data;
  const share = (t) => `${(100 * clamp(t - time[0], 0, time.at(-1) - time[0])) / (time.at(-1) - time[0])}%`;
  const addBar = (track, onset, duration, kind) => {
    add(track, "span", { class: kind }).style.cssText = `left: ${share(onset)}; right: calc(100% - ${share(onset + duration)})`;
  };
  const episodeAt = (place, t) => place.episodes.find(({ onset, duration }) => onset <= t && t < onset + duration);
  const extremes = places.map(({ lines }) => lines.curve.reduce((most, x) => Math.max(most, Math.abs(x)), 1e-30));
  const levels = await Promise.all(places.map(({ people }) => people && inflate(people.levels)));

  const brain = data.brain && add(addBrain(holder, data.brain, data.shared.backdrop), "svg", {
    viewBox: `0 0 ${data.brain.width} ${data.brain.height}`,
  });
  // Larger places come first, so that smaller ones lie on top and can be clicked.
  const shapes = places.map((place) => brain && add(brain, "path", { d: place.outline }));
  const clock = add(holder, "div", { class: "lane clock" });
  const corner = add(clock, "div");
  const slider = add(clock, "input", { type: "range", min: 0, max: time.length - 1, "aria-label": "Time" });
  playButton(corner, slider);
  const readout = add(corner, "output");
  const status = add(holder, "p", { class: "status" });
  const list = add(holder, "div", { class: "lanes" });
  const lanes = places.map((place, number) => {
    const lane = add(list, "button", { class: "lane", title: `${place.name} ${place.where}`.trim() });
    add(lane, "span", {}, place.name);
    const track = add(lane, "span", { class: "track" });
    place.episodes.forEach((episode) => addBar(track, episode.onset, episode.duration, signOf(episode)));
    if (brain) add(shapes[number], "title", {}, place.name);
    for (const target of [lane, shapes[number]]) target?.addEventListener("click", () => choose(number, true));
    return lane;
  });
  const panel = add(holder, "div", { class: "place" });
  let [chosen, moveCursor] = [0, () => {}];

  slider.oninput = () => {
    const volume = Number(slider.value);
    const now = time[volume];
    const episodes = places.map((place) => episodeAt(place, now));
    episodes.forEach((episode, number) => {
      for (const mark of [lanes[number], shapes[number]]) {
        for (const sign of ["rise", "fall"]) mark?.classList.toggle(sign, Boolean(episode) && signOf(episode) === sign);
      }
      const strength = Math.abs(places[number].lines.curve[volume]) / extremes[number];
      if (brain) shapes[number].style.fillOpacity = episode ? 0.3 + 0.6 * strength : "";
    });
    const names = episodes.flatMap((x, number) => (x ? [`${places[number].name} ${x.height > 0 ? "▲" : "▼"}`] : []));
    status.textContent = `Responding: ${names.length} of ${places.length}${names.length ? ". " : ""}${names.join(", ")}`;
    readout.textContent = `${tenths(now)} s`;
    slider.setAttribute("aria-valuetext", readout.textContent);
    holder.style.setProperty("--now", share(now));
    moveCursor(now);
  };

  function showPeople({ names, linked, top, bars }, values) {
    const columns = values.length / names.length;
    const rows = add(panel, "div", { class: "lanes people" });
    const tracks = names.map((name, person) => {
      const lane = add(rows, "div", { class: "lane" });
      add(lane, linked[person] ? "a" : "span", linked[person] ? { href: `${encodeURIComponent(name)}.html` } : {}, name);
      const track = add(lane, "div", { class: "track" });
      paint(add(track, "canvas"), columns, 1, (x) => {
        const level = values[person * columns + x];
        return level && SIGNED[Number(level > 128)].map((part) => 255 + ((part - 255) * Math.abs(level - 128)) / 124);
      });
      return track;
    });
    for (const [person, onset, duration] of bars) addBar(tracks[person], onset, duration, "own");
    const boxes = bars.length ? " Boxes are their own episodes, as multi-path times them." : "";
    add(panel, "p", {}, `A row a participant, from -${rounded(top, 2)} (blue) to ${rounded(top, 2)} (orange).${boxes}`);
  }

  function choose(number, clicked = false) {
    const place = places[(chosen = number)];
    for (const marks of [lanes, shapes]) marks.forEach((mark, other) => mark?.classList.toggle("chosen", other === number));
    panel.replaceChildren();
    add(add(panel, "h4", {}, place.name), "small", {}, place.where);
    const episodes = add(panel, "ol");
    place.episodes.forEach(({ text }) => add(episodes, "li", {}, text));
    const [track, frame] = [lanes[0].lastChild, holder.lastChild].map((x) => x.getBoundingClientRect());
    moveCursor = chart(panel, data, place, track.left - frame.left, track.right - frame.left);
    add(panel, "p", {}, chartLegend(data, place));
    if (place.people) showPeople(place.people, levels[number]);
    slider.oninput();
    if (clicked && place.peak.length) neighbour(figure, "viewer", 1)?.dispatchEvent(new CustomEvent("visit", { detail: place.peak }));
  }

  figure.keys = places.map(({ key }) => key);
  figure.addEventListener("choose", ({ detail }) => choose(figure.keys.indexOf(detail), true));
  const responding = time.map((t) => places.filter((place) => episodeAt(place, t)).length);
  const most = responding.reduce((a, b) => Math.max(a, b));
  const first = responding.indexOf(most);
  const after = responding.findIndex((count, volume) => volume > first && count < most);
  slider.value = (first + (after < 0 ? time.length : after) - 1) >> 1;
  choose(0);
  let width = holder.clientWidth;
  new ResizeObserver(() => {
    if (width !== (width = holder.clientWidth)) requestAnimationFrame(() => choose(chosen));
  }).observe(holder);
}
