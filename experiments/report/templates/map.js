"use strict";
const byId = (id) => document.getElementById(id);
const map = byId("map");
const [, , width, height] = map.getAttribute("viewBox").split(" ").map(Number);
let view = { x: width / 2, y: height / 2, zoom: 1 };

function show(change) {
  view = { ...view, ...change };
  view.zoom = Math.min(Math.max(view.zoom, 1), 200);
  const [w, h] = [width / view.zoom, height / view.zoom];
  map.setAttribute("viewBox", [view.x - w / 2, view.y - h / 2, w, h].join(" "));
  // Marks keep their size on the screen at any zoom.
  map.style.setProperty("--unit", 1 / map.getScreenCTM().a);
}

byId("in").onclick = () => show({ zoom: view.zoom * 1.6 });
byId("out").onclick = () => show({ zoom: view.zoom / 1.6 });
byId("fit").onclick = () => show({ x: width / 2, y: height / 2, zoom: 1 });
map.onwheel = (event) => {
  event.preventDefault();
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
  const zoom = Math.min(Math.max(view.zoom * (event.deltaY < 0 ? 1.25 : 0.8), 1), 200);
  const keep = view.zoom / zoom;
  show({ zoom, x: at.x + (view.x - at.x) * keep, y: at.y + (view.y - at.y) * keep });
};
map.onpointermove = (event) => {
  if (!event.buttons) return;
  const unit = 1 / map.getScreenCTM().a;
  show({ x: view.x - event.movementX * unit, y: view.y - event.movementY * unit });
};
for (const row of document.querySelectorAll("[data-mark]")) {
  row.onclick = () => {
    const { e: x, f: y } = byId(row.dataset.mark).transform.baseVal[0].matrix;
    show({ x, y, zoom: Math.max(view.zoom, 5) });
  };
  row.onkeydown = (event) => event.key === "Enter" && row.click();
}
addEventListener("resize", () => show({}));
show({});
