"use strict";
// Each map is one canvas, so that 32,768 cells cost no more elements than 32.
// Words from the image reach the page only through textContent.

const tip = document.getElementById("tip");
const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);
const number = (n) => n.toLocaleString("en");

const EDGE = 6; // around a map, for the marks of its outer cells
const ALARM = "#e5202e";
// No owner's colour is near the alarm's.
const OWNER_COLOURS = ["#3b7dd8", "#2fa37a", "#e0a526", "#8b62c9", "#35b3c9", "#8a9a2b", "#b07d55", "#c779b5"];
const STATE_COLOURS = { used: "#3b7dd8", stale: "#a9b7cc", bad: "#6b5b4b", damaged: ALARM };
const RAMP = ["#fbe9a7", "#f8cb63", "#ee9d3c", "#c9692a", "#7d3c1c"];

// A mode sorts each cell into a class: a label and a colour.
function modesOf(map) {
  const stateOf = (i) => map.states.words[map.states.cells[i]];
  const states = map.states.words.map((label) => ({ label, colour: STATE_COLOURS[label] ?? themed("--empty"), rank: 1 }));
  // The largest owners get the first colours, which are the easiest to tell apart.
  const sizes = new Map(map.owners.words.map((word) => [word, 0]));
  for (const word of map.owners.cells.map((owner) => map.owners.words[owner])) sizes.set(word, sizes.get(word) + 1);
  const named = map.owners.words.filter((word) => word !== "").sort((a, b) => sizes.get(b) - sizes.get(a));
  const owners = map.owners.words.map((label) => ({ label, colour: OWNER_COLOURS[named.indexOf(label) % OWNER_COLOURS.length] }));
  const byState = (i) => states[map.states.cells[i]];
  const byOwner = (i) => (stateOf(i) === "used" && owners[map.owners.cells[i]].label ? owners[map.owners.cells[i]] : byState(i));
  const modes = named.length ? { Content: byOwner, State: byState } : { State: byState };
  if (map.wear.some(Boolean)) modes.Wear = scaled(map.wear, "erases");
  if (map.flips.some(Boolean)) modes["Bit flips"] = scaled(map.flips, "flips");
  return modes;
}

// scaled splits the values above zero into at most as many equal bands as the ramp has colours.
function scaled(values, unit) {
  const low = values.reduce((least, v) => (v > 0 && v < least ? v : least), Infinity);
  const high = values.reduce((most, v) => Math.max(most, v), 0);
  const step = Math.ceil((high - low + 1) / RAMP.length);
  const bands = RAMP.map((colour, rank) => {
    const from = low + rank * step;
    const to = Math.min(from + step - 1, high);
    return { label: `${number(from)}${to > from ? ` to ${number(to)}` : ""} ${unit}`, colour, rank };
  });
  const none = { label: "none", colour: themed("--empty"), rank: -1 };
  return (i) => (values[i] > 0 ? bands[Math.floor((values[i] - low) / step)] : none);
}

function describe(map, i) {
  const offset = map.offsets[i] < 0 ? "" : ` at 0x${map.offsets[i].toString(16).padStart(8, "0")}`;
  const lines = [
    `${map.unit} ${i}${offset}`,
    [map.states.words[map.states.cells[i]], map.owners.words[map.owners.cells[i]]].filter(Boolean).join(": "),
    map.details[i],
    map.wear[i] && `erase count: ${number(map.wear[i])}`,
    map.flips[i] && `bit flips: ${number(map.flips[i])}`,
    ...(map.findings[i] ?? []),
  ];
  return lines.filter(Boolean).join("\n");
}

function legendItem(colour, text) {
  const item = document.createElement("li");
  const swatch = document.createElement("i");
  swatch.style.background = colour;
  item.append(swatch, text);
  return item;
}

class BlockMap {
  constructor(section) {
    this.section = section;
    this.canvas = section.querySelector("canvas");
    this.map = JSON.parse(section.querySelector("script").textContent);
    this.count = this.map.details.length;
    this.cursor = 0;
    this.buttons = Object.keys(modesOf(this.map)).map((name) => {
      const button = document.createElement("button");
      button.textContent = name;
      button.onclick = () => this.draw(name);
      return button;
    });
    section.querySelector(".modes").append(...this.buttons);
    this.canvas.onpointermove = this.canvas.onpointerdown = (event) => this.point(event);
    this.canvas.onpointerleave = this.canvas.onblur = () => (tip.hidden = true);
    this.canvas.onkeydown = (event) => this.step(event);
    this.draw(this.buttons[0].textContent);
  }

  // layOut picks the largest cells that keep the map about half as high as it is wide.
  layOut() {
    const width = this.section.clientWidth;
    this.pitch = Math.max(4, Math.min(24, Math.floor(Math.sqrt((width * width) / 2 / this.count))));
    this.columns = Math.max(1, Math.floor(width / this.pitch));
    const height = Math.ceil(this.count / this.columns) * this.pitch;
    this.canvas.style.margin = `${-EDGE}px`;
    this.canvas.style.width = `${width + 2 * EDGE}px`;
    this.canvas.width = (width + 2 * EDGE) * devicePixelRatio;
    this.canvas.height = (height + 2 * EDGE) * devicePixelRatio;
    const pen = this.canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  corner(i) {
    return [EDGE + (i % this.columns) * this.pitch, EDGE + Math.floor(i / this.columns) * this.pitch];
  }

  draw(mode = this.mode) {
    this.mode = mode;
    for (const button of this.buttons) button.setAttribute("aria-pressed", button.textContent === mode);
    const classOf = modesOf(this.map)[mode];
    const pen = this.layOut();
    const side = this.pitch - (this.pitch > 12 ? 2 : 1);
    const counts = new Map();
    for (let i = 0; i < this.count; i++) {
      const kind = classOf(i);
      counts.set(kind, (counts.get(kind) ?? 0) + 1);
      pen.fillStyle = kind.colour;
      pen.fillRect(...this.corner(i), side, side);
    }
    const legend = [...counts]
      .sort(([a], [b]) => (a.rank ?? 0) - (b.rank ?? 0))
      .map(([kind, count]) => legendItem(kind.colour, `${kind.label} (${number(count)})`));
    this.section.querySelector(".legend").replaceChildren(...legend, ...this.markFindings(pen, side));
  }

  markFindings(pen, side) {
    const marked = Object.keys(this.map.findings);
    pen.strokeStyle = themed("--ink");
    pen.lineWidth = 2;
    const margin = side < 10 ? 4 : 0; // or a mark on a tiny cell is lost among its neighbours
    for (const i of marked) {
      const [x, y] = this.corner(i);
      pen.strokeRect(x - margin, y - margin, side + 2 * margin, side + 2 * margin);
    }
    if (!marked.length) return [];
    const item = legendItem("none", `has a finding (${number(marked.length)})`);
    item.firstChild.style.boxShadow = "inset 0 0 0 2px var(--ink)";
    return [item];
  }

  point(event) {
    const box = this.canvas.getBoundingClientRect();
    const column = Math.floor((event.clientX - box.left - EDGE) / this.pitch);
    const row = Math.floor((event.clientY - box.top - EDGE) / this.pitch);
    this.show(column >= 0 && column < this.columns ? row * this.columns + column : -1);
  }

  step(event) {
    const by = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -this.columns, ArrowDown: this.columns }[event.key];
    if (by) {
      event.preventDefault();
      this.show(Math.max(0, Math.min(this.count - 1, this.cursor + by)));
    }
  }

  show(i) {
    tip.hidden = i < 0 || i >= this.count;
    if (tip.hidden) return;
    this.cursor = i;
    tip.textContent = describe(this.map, i);
    const box = this.canvas.getBoundingClientRect();
    const [x, y] = this.corner(i);
    const below = box.top + y + this.pitch + 8;
    tip.style.left = "0";
    tip.style.left = `${Math.max(0, Math.min(box.left + x, document.documentElement.clientWidth - tip.offsetWidth - 8))}px`;
    tip.style.top = `${below + tip.offsetHeight < innerHeight ? below : box.top + y - tip.offsetHeight - 8}px`;
  }
}

const maps = [...document.querySelectorAll(".map")].map((section) => new BlockMap(section));
const redraw = () => maps.forEach((map) => map.draw());
addEventListener("resize", redraw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
