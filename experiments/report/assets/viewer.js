// @ts-check
// The slice viewer. stack.go writes its data, and says what the fields mean.

/**
 * @typedef {{least: number, step: number, data: string}} Packed
 * @typedef {{fraction: number, label: string}} Scale
 * @typedef {{x: number, y: number, side: number}} Square
 * @typedef {{role: string, label: string, note: string}} Panel
 * @typedef {{name: string, width: number, height: number, factor: number, pixelMM: number, total: number,
 *   panels: Panel[], slices: {label: string, images: Packed[]}[], start: number, zoom: Square,
 *   black: number, white: number, wholeBar: Scale, zoomBar: Scale}} Stack
 * @typedef {{low: number, high: number, colours: number[][]}} ColourScale colours are RGB, evenly spaced
 */

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} [within]
 * @returns {T}
 */
function find(selector, type, within = document) {
  const element = within.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`the page has no ${selector}`);
  return element;
}

/** @type {(selector: string, within?: ParentNode) => HTMLElement} */
const part = (selector, within) => find(selector, HTMLElement, within);
/** @type {(x: number, low: number, high: number) => number} */
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
/** @type {(x: number) => string} */
const format = (x) => String(Number(x.toPrecision(3))).replace("-", "−");
/** @type {(fraction: number) => string} */
const percent = (fraction) => `${100 * fraction}%`;

const greys = [[0, 0, 0], [255, 255, 255]];
const blueToOrange = [[150, 215, 255], [20, 110, 200], [0, 0, 0], [205, 85, 10], [255, 215, 140]];
/** @type {Record<string, string>} */
const lineColours = { truth: "#eef1f5", fdk: "#b8683a", result: "#56b4e9" };

/** @type {Stack[]} */
const stacks = JSON.parse(part("#stacks").textContent ?? "");
const chooser = find("#stack", HTMLSelectElement);
const [slider, black, white] = ["#slice", "#black", "#white"].map((id) => find(id, HTMLInputElement));

let stack = stacks[0];
/** The pixel that the enlarged region is about, and that the profile runs through. */
let focus = { x: 0, y: 0 };
/** @type {Float32Array[]} The slice of each panel and, given two or more, the difference map. */
let planes = [];
/** @type {HTMLElement[]} One for each plane. */
let figures = [];
/** Counts the slices asked for, so that one which unpacks late is dropped. */
let requests = 0;

/** @param {Packed} image @returns {Promise<Float32Array>} */
async function unpack(image) {
  const deflated = Uint8Array.from(atob(image.data), (c) => c.charCodeAt(0));
  const values = new Float32Array(stack.width * stack.height);
  const bytes = new Uint8Array(2 * values.length);
  // Going by way of a Blob would be shorter, but leaves the panels blank when the page first paints.
  const inflater = new DecompressionStream("deflate");
  const writer = inflater.writable.getWriter(), reader = inflater.readable.getReader();
  writer.write(deflated);
  writer.close();
  for (let filled = 0, chunk; (chunk = (await reader.read()).value); filled += chunk.length) bytes.set(chunk, filled);
  for (let i = 0, n = 0; i < values.length; i++) {
    n = (n + bytes[i] + 256 * bytes[values.length + i] - 128) & 0xffff;
    values[i] = image.least + image.step * n;
  }
  return values;
}

/** @param {Panel} panel @returns {HTMLElement} */
function newFigure(panel) {
  const figure = part("figure", document.importNode(find("#panel", HTMLTemplateElement).content, true));
  figure.dataset.role = panel.role;
  part("b", figure).textContent = panel.label;
  part("figcaption span", figure).textContent = panel.note;
  for (const { frame, bar, width, height } of [
    { frame: ".whole", bar: stack.wholeBar, width: stack.width, height: stack.height },
    { frame: ".zoom", bar: stack.zoomBar, width: stack.zoom.side, height: stack.zoom.side },
  ]) {
    Object.assign(find(`${frame} canvas`, HTMLCanvasElement, figure), { width, height });
    const scale = part(`${frame} .scale`, figure);
    scale.textContent = bar.label;
    scale.style.width = percent(bar.fraction);
  }

  const whole = part(".whole", figure);
  whole.classList.toggle("coarse", stack.width <= 200);
  whole.onpointerdown = whole.onpointermove = (event) => {
    if (event.buttons !== 1) return;
    const box = whole.getBoundingClientRect();
    moveFocus(((event.clientX - box.left) / box.width) * stack.width, ((event.clientY - box.top) / box.height) * stack.height);
  };
  whole.onkeydown = (event) => {
    const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!move) return;
    event.preventDefault();
    const stride = event.shiftKey ? 10 : 1;
    moveFocus(focus.x + stride * move[0], focus.y + stride * move[1]);
  };
  return figure;
}

/** Shows the chosen stack as it is first seen. @returns {Promise<void>} */
function showStack() {
  stack = stacks[chooser.selectedIndex];
  const panels = [...stack.panels];
  if (panels.length > 1) {
    panels.push({ role: "difference", label: panels[0].role === "truth" ? "Result − truth" : "Result − FDK", note: "" });
  }
  planes = [];
  figures = panels.map(newFigure);
  part("#panels").replaceChildren(...figures);

  const kept = stack.slices.length;
  slider.max = String(kept - 1);
  slider.valueAsNumber = stack.start;
  black.valueAsNumber = 0;
  white.valueAsNumber = 1;
  part("#slice-control").hidden = kept === 1;
  part("#reduced").textContent =
    (kept < stack.total ? `To stay small, the page holds ${kept} of ${stack.total} slices. ` : "") +
    (stack.factor > 1 ? `Each pixel is the mean of ${stack.factor} × ${stack.factor} voxels.` : "");
  const half = Math.floor(stack.zoom.side / 2);
  focus = { x: stack.zoom.x + half, y: stack.zoom.y + half };
  return showSlice();
}

/** @returns {Promise<void>} */
async function showSlice() {
  const request = ++requests;
  const slice = stack.slices[slider.valueAsNumber];
  part("#viewer").ariaBusy = "true";
  const unpacked = await Promise.all(slice.images.map(unpack));
  if (request !== requests) return;
  planes = unpacked;
  if (planes.length > 1) planes.push(planes[planes.length - 1].map((value, i) => value - planes[0][i]));
  part("#slice-label").textContent = slice.label;
  paint();
  part("#viewer").ariaBusy = "false";
}

/** The sliders count in widths of the first window. @returns {ColourScale} */
function greyScale() {
  const width = stack.white - stack.black;
  const low = stack.black + black.valueAsNumber * width;
  return { low, high: Math.max(stack.black + white.valueAsNumber * width, low + width / 100), colours: greys };
}

/** Draws every plane in the current window. @returns {void} */
function paint() {
  const grey = greyScale();
  part("#black-label").textContent = `black ${format(grey.low)} /mm`;
  part("#white-label").textContent = `white ${format(grey.high)} /mm`;
  // Errors against the truth are small beside FDK's streaks.
  const reach = (grey.high - grey.low) / (stack.panels[0].role === "truth" ? 4 : 1);
  planes.forEach((values, i) => {
    paintFigure(figures[i], values, i < stack.panels.length ? grey : { low: -reach, high: reach, colours: blueToOrange });
  });
  moveFocus(focus.x, focus.y);
}

/** @param {HTMLElement} figure @param {Float32Array} values @param {ColourScale} scale @returns {void} */
function paintFigure(figure, values, { low, high, colours }) {
  const palette = new Uint32Array(Uint8ClampedArray.from({ length: 4 * 256 }, (_, i) => {
    const place = ((i >> 2) / 255) * (colours.length - 1), channel = i % 4;
    const from = colours[Math.floor(place)], to = colours[Math.ceil(place)];
    return channel === 3 ? 255 : from[channel] + (place % 1) * (to[channel] - from[channel]);
  }).buffer);
  const image = new ImageData(stack.width, stack.height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let i = 0; i < values.length; i++) {
    pixels[i] = palette[clamp(Math.round((255 * (values[i] - low)) / (high - low)), 0, 255)];
  }
  find(".whole canvas", HTMLCanvasElement, figure).getContext("2d")?.putImageData(image, 0, 0);

  part(".ramp :first-child", figure).textContent = format(low);
  part(".ramp :last-child", figure).textContent = `${format(high)} /mm`;
  part(".ramp i", figure).style.background = `linear-gradient(90deg, ${colours.map((rgb) => `rgb(${rgb})`)})`;
}

/** @returns {Square} The enlarged region: about the focus, but inside the slice. */
function region() {
  const side = stack.zoom.side, half = Math.floor(side / 2);
  return { x: clamp(focus.x - half, 0, stack.width - side), y: clamp(focus.y - half, 0, stack.height - side), side };
}

/** @param {number} column @param {number} row @returns {void} */
function moveFocus(column, row) {
  focus = { x: clamp(Math.floor(column), 0, stack.width - 1), y: clamp(Math.floor(row), 0, stack.height - 1) };
  const { x, y, side } = region();
  for (const figure of figures) {
    const whole = find(".whole canvas", HTMLCanvasElement, figure);
    find(".zoom canvas", HTMLCanvasElement, figure).getContext("2d")?.drawImage(whole, -x, -y);
    Object.assign(part(".box", figure).style, {
      left: percent(x / stack.width), width: percent(side / stack.width),
      top: percent(y / stack.height), height: percent(side / stack.height),
    });
    part(".whole .row", figure).style.top = percent((focus.y + 0.5) / stack.height);
    part(".zoom .row", figure).style.top = percent((focus.y - y + 0.5) / side);
  }
  drawProfile();
}

/** @param {number} low @param {number} high @param {number} most @returns {number[]} At most that many round values. */
function ticks(low, high, most) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = decade * ([1, 2, 5].find((multiple) => (high - low) / (multiple * decade) <= most) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** @param {string} name @param {Record<string, string | number>} attributes @param {string} [text] @returns {SVGElement} */
function shape(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, String(value));
  element.textContent = text;
  return element;
}

/** Plots each panel along the focused row. @returns {void} */
function drawProfile() {
  if (planes.length === 0) return;
  const svg = find("#profile", SVGSVGElement);
  const rows = stack.panels.map((_, i) => planes[i].subarray(focus.y * stack.width, (focus.y + 1) * stack.width));
  const low = Math.min(stack.black, ...rows.map((row) => Math.min(...row)));
  const high = Math.max(stack.white, ...rows.map((row) => Math.max(...row)));
  const left = 48, right = svg.clientWidth - 8, top = 22, bottom = svg.clientHeight - 24;
  /** @type {(edge: number) => number} */
  const toX = (edge) => left + (edge / stack.width) * (right - left);
  /** @type {(value: number) => number} */
  const toY = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);

  const { x, side } = region();
  svg.replaceChildren(
    shape("rect", { x: toX(x), y: top, width: toX(x + side) - toX(x), height: bottom - top }),
    shape("text", { x: left - 6, y: 10, "text-anchor": "end" }, "1/mm"),
    shape("path", { d: `M${toX(focus.x + 0.5)},${top} l-5,-8 h10 z`, fill: "#ffb020" }),
  );
  for (const value of ticks(low, high, 6)) {
    svg.append(shape("line", { x1: left, x2: right, y1: toY(value), y2: toY(value) }));
    svg.append(shape("text", { x: left - 6, y: toY(value) + 4, "text-anchor": "end" }, format(value)));
  }
  const reach = 0.46 * stack.width * stack.pixelMM; // short of the ends, where a label would be cut
  for (const mm of ticks(-reach, reach, Math.max((right - left) / 70, 2))) {
    svg.append(shape("text", { x: toX(stack.width / 2 + mm / stack.pixelMM), y: bottom + 18, "text-anchor": "middle" }, `${format(mm)} mm`));
  }

  const legend = part("#profile-legend");
  legend.replaceChildren();
  stack.panels.forEach(({ role, label }, i) => {
    const points = Array.from(rows[i], (value, column) => `${toX(column + 0.5)},${toY(value)}`).join(" ");
    const line = shape("polyline", { points, stroke: lineColours[role] });
    // FDK's streaks go behind the other lines.
    svg.insertBefore(line, role === "fdk" ? svg.querySelector("polyline") : null);
    const entry = legend.appendChild(document.createElement("li"));
    entry.style.setProperty("--colour", lineColours[role]);
    entry.textContent = `${label}: ${format(rows[i][focus.x])} /mm at ▼`;
  });
}

chooser.onchange = part("#reset").onclick = showStack;
slider.oninput = showSlice;
black.oninput = white.oninput = paint;
window.onresize = drawProfile;
showStack();
