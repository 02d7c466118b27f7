"use strict";
const byId = (id) => document.getElementById(id);
const map = byId("map");
const [, , width, height] = map.getAttribute("viewBox").split(" ").map(Number);
const MOST_ZOOM = 200;
// These are in pixels. A label is taken to be so wide for each letter, and so high.
const LETTER = 6.4, LINE = 13, MOST_LABELS = 150;
let view = { x: width / 2, y: height / 2, zoom: 1 };

// Nodes come in the order in which they deserve a label.
const nodes = Array.from(byId("nodes").children, (dot) => {
  const { id, name, x, y } = dot.dataset;
  return { id, name, x: Number(x), y: Number(y) };
});
let picked = null;

function svg(tag, attributes, text = "") {
  const element = document.createElementNS(map.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

// Text that keeps its size on the screen at any zoom.
function steadyText(x, y, text, attributes) {
  const place = svg("g", { transform: `translate(${x} ${y})` });
  place.append(svg("text", attributes, text));
  return place;
}

// Label each node in sight, below it or above, unless that would cover an earlier label or a mark.
function drawLabels() {
  const toScreen = map.getScreenCTM();
  const frame = map.getBoundingClientRect();
  const taken = Array.from(map.querySelectorAll(".mark, #bounces text"), (mark) => mark.getBoundingClientRect());
  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const labels = [];
  for (const node of new Set(picked ? [picked, ...nodes] : nodes)) {
    if (labels.length === MOST_LABELS) break;
    const { x, y } = new DOMPoint(node.x, node.y).matrixTransform(toScreen);
    if (x < frame.left || x > frame.right || y < frame.top || y > frame.bottom) continue;
    const half = (LETTER * node.name.length) / 2 + 4;
    const middle = Math.min(Math.max(x, frame.left + half), frame.right - half);
    const isPicked = node === picked;
    const gap = isPicked ? 11 : 3;
    const boxAt = (top) => ({ left: middle - half, right: middle + half, top, bottom: top + LINE + 2 });
    const isFree = (box) => box.top > frame.top && box.bottom < frame.bottom && !taken.some((other) => overlap(box, other));
    const [below, above] = [boxAt(y + gap), boxAt(y - gap - LINE - 2)];
    const box = [below, above].find(isFree) ?? (isPicked ? below : null);
    if (!box) continue;
    taken.push(box);
    const look = { class: isPicked ? "steady picked" : "steady", x: middle - x, y: box.top - y + LINE - 1 };
    labels.push(steadyText(node.x, node.y, node.name, look));
  }
  byId("labels").replaceChildren(...labels);
}

function show(change) {
  view = { ...view, ...change };
  view.zoom = Math.min(Math.max(view.zoom, 1), MOST_ZOOM);
  const [w, h] = [width / view.zoom, height / view.zoom];
  map.setAttribute("viewBox", [view.x - w / 2, view.y - h / 2, w, h].join(" "));
  map.style.setProperty("--unit", unit());
  drawLabels();
}

// The length of a pixel, on the map.
const unit = () => 1 / map.getScreenCTM().a;
const zoomBy = (factor) => show({ zoom: view.zoom * factor });
const pan = (right, down) => show({ x: view.x + right * unit(), y: view.y + down * unit() });
const fit = () => show({ x: width / 2, y: height / 2, zoom: 1 });

function goTo(x, y) {
  show({ x, y, zoom: Math.max(view.zoom, Math.sqrt(nodes.length) / 2.5) });
  map.scrollIntoView({ block: "nearest" });
}

// Searching. Case and accents do not matter, and asking again gives the next match.
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

function matches(query) {
  const wanted = plain(query);
  const tests = [
    (node) => plain(node.name) === wanted,
    (node) => plain(node.id) === wanted,
    (node) => plain(node.name).includes(wanted),
  ];
  return wanted ? [...new Set(tests.flatMap((test) => nodes.filter(test)))] : [];
}

function find() {
  const query = byId("find").value;
  const found = matches(query);
  const place = query === find.last ? (found.indexOf(picked) + 1) % found.length : 0;
  find.last = query;
  picked = found[place] ?? null;
  byId("ring").setAttribute("transform", picked ? `translate(${picked.x} ${picked.y})` : "scale(0)");
  if (!picked) {
    byId("about-node").textContent = query && `No node on the map is called ${query}.`;
    show({});
    return;
  }
  const others = found.length > 1 ? ` Match ${place + 1} of ${found.length}; press Enter for the next.` : "";
  byId("about-node").textContent = `${picked.name} is ringed in the middle of the map.${others}`;
  goTo(picked.x, picked.y);
}

byId("names").append(...Array.from(new Set(nodes.map((node) => node.name)), (name) => new Option(name)));
byId("search").onsubmit = (event) => {
  event.preventDefault();
  find();
};

// Buttons, keys, the wheel, and one or two fingers.
byId("in").onclick = () => zoomBy(1.6);
byId("out").onclick = () => zoomBy(1 / 1.6);
byId("fit").onclick = fit;
const KEYS = {
  ArrowLeft: () => pan(-60, 0),
  ArrowRight: () => pan(60, 0),
  ArrowUp: () => pan(0, -60),
  ArrowDown: () => pan(0, 60),
  "+": () => zoomBy(1.6),
  "=": () => zoomBy(1.6),
  "-": () => zoomBy(1 / 1.6),
  0: fit,
};
map.onkeydown = (event) => {
  if (!(event.key in KEYS) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key]();
};
map.onwheel = (event) => {
  event.preventDefault();
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
  const zoom = Math.min(Math.max(view.zoom * (event.deltaY < 0 ? 1.25 : 0.8), 1), MOST_ZOOM);
  const keep = view.zoom / zoom;
  show({ zoom, x: at.x + (view.x - at.x) * keep, y: at.y + (view.y - at.y) * keep });
};

const pointers = new Map();
const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) || 1;
map.onpointerdown = (event) => pointers.set(event.pointerId, event);
map.onpointerup = map.onpointercancel = map.onpointerleave = (event) => pointers.delete(event.pointerId);
map.onpointermove = (event) => {
  const before = pointers.get(event.pointerId);
  if (!before) return;
  pointers.set(event.pointerId, event);
  const other = [...pointers.values()].find((pointer) => pointer !== event);
  if (other) zoomBy(apart(event, other) / apart(before, other));
  else pan(before.clientX - event.clientX, before.clientY - event.clientY);
};

for (const row of document.querySelectorAll("[data-mark]")) {
  row.onclick = () => {
    const { e: x, f: y } = byId(row.dataset.mark).transform.baseVal[0].matrix;
    goTo(x, y);
  };
  row.onkeydown = (event) => event.key === "Enter" && row.click();
}
addEventListener("resize", () => show({}));
show({});
