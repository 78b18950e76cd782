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

const rounded = (value, digits = 4) => String(Number(value.toPrecision(digits)));
const tenths = (value) => String(Number(value.toFixed(1)));
// A half goes to the even side, as in the tables and the findings.
const whole = (value) => (Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value));
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// `colourAt` gives red, green and blue, or nothing for a clear pixel.
function paint(canvas, width, height, colourAt) {
  const image = new ImageData(width, height);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const colour = colourAt(x, y);
      if (colour) image.data.set([...colour, 255], 4 * (y * width + x));
    }
  }
  Object.assign(canvas, { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function showScale(holder, { low, high, palette }, write = rounded) {
  holder.replaceChildren(write(low));
  paint(add(holder, "canvas"), 256, 1, (x) => palette[x]);
  holder.append(write(high));
}

// The whole brain, with a caption under each view. What is added to it lies over the anatomy.
function addBrain(holder, { width, height, views }, backdrop) {
  const brain = add(holder, "div", { class: "brain" });
  brain.style.maxWidth = `${(320 * width) / height}px`;
  add(brain, "img", { src: backdrop, alt: "The brain" }).style.aspectRatio = `${width} / ${height}`;
  for (const [place, text] of views) add(brain, "span", {}, text).style.left = `${100 * place}%`;
  return brain;
}

function playButton(holder, slider) {
  const button = add(holder, "button", {}, "Play");
  const count = Number(slider.max) + 1;
  let timer = null;
  button.onclick = () => {
    timer = timer ? clearInterval(timer) : setInterval(() => {
      slider.value = (Number(slider.value) + Math.ceil(count / 400)) % count;
      slider.oninput();
    }, 80);
    button.textContent = timer ? "Pause" : "Play";
  };
}
