const walks = JSON.parse(byId("walks").textContent);

function crossingsOf(links) {
  const crossings = new Map();
  for (const link of links) crossings.set(link, (crossings.get(link) ?? 0) + 1);
  return crossings;
}

function overlay(link, style, thickness) {
  const path = svg("path", { d: byId(`l${link}`).getAttribute("d"), class: style });
  path.style.strokeWidth = thickness;
  return path;
}

function middleOf(link) {
  const path = byId(`l${link}`);
  return path.getPointAtLength(path.getTotalLength() / 2);
}

function drawWalk() {
  const { title, id, links: all = [] } = walks[byId("probe").value] ?? {};
  const links = all.slice(0, byId("hop").valueAsNumber);
  const crossings = crossingsOf(links);
  byId("walk").replaceChildren(...Array.from(crossings, ([link, count]) => overlay(link, "p", Math.min(1 + count / 2, 8))));
  byId("bounces").replaceChildren();

  const current = links.length < all.length ? links.at(-1) : undefined;
  const spot = current === undefined ? null : middleOf(current);
  byId("packet").setAttribute("d", spot ? `M${spot.x} ${spot.y}h0` : "");
  byId("stepper").hidden = !title;
  byId("walk-id").textContent = id ?? "";
  byId("about-walk").textContent = spot
    ? `Hop ${links.length} of ${all.length}, on ${byId(`l${current}`).textContent}`
    : title && `${title}: ${links.length} hops over ${crossings.size} links. Thicker is crossed more often.`;
}

// P is drawn whole. Where one walk bounces more than the other, that is drawn on top, with the count.
function drawPair(spanning, weighted) {
  byId("probe").value = "";
  byId("probe").onchange();
  const [p, q] = [crossingsOf(spanning.links), crossingsOf(weighted.links)];
  const bounces = Array.from(new Set([...p.keys(), ...q.keys()]), (link) => [link, ((q.get(link) ?? 0) - (p.get(link) ?? 0)) / 2])
    .filter(([, count]) => count);
  byId("walk").replaceChildren(
    ...Array.from(p.keys(), (link) => overlay(link, "p", 2.5)),
    ...bounces.map(([link, count]) => overlay(link, "q", Math.min(3 + Math.abs(count), 9))),
  );
  byId("bounces").replaceChildren(...bounces.map(([link, count]) => {
    const { x, y } = middleOf(link);
    return steadyText(x, y, count, { class: "steady" });
  }));
  byId("about-walk").textContent = `${weighted.title}. Thin lines are P. On a thick line, the number is how many more times Q bounces there than P does.`;
  fit();
  map.scrollIntoView({ block: "nearest" });
}

for (const button of document.querySelectorAll("[data-q]")) {
  button.onclick = () => drawPair(walks[button.dataset.p], walks[button.dataset.q]);
}

if (walks.length) {
  byId("hop").oninput = drawWalk;
  byId("probe").onchange = () => {
    byId("hop").max = walks[byId("probe").value]?.links.length ?? 0;
    byId("hop").value = byId("hop").max;
    drawWalk();
  };
  // report.html#probe=3 opens with that probe picked.
  byId("probe").value = new URLSearchParams(location.hash.slice(1)).get("probe") ?? "";
  byId("probe").onchange();
}

const rounds = JSON.parse(byId("rounds").textContent);

function drawRound() {
  const number = byId("round").valueAsNumber;
  const { packets, links } = rounds[number - 1];
  [...links].forEach((state, link) => byId(`l${link}`).setAttribute("class", `state-${state}`));
  map.classList.toggle("replaying", number < rounds.length);
  const count = (state) => links.split(state).length - 1;
  byId("about-round").textContent = `After round ${number} of ${rounds.length} and ${packets} packets: ` +
    `${count("c")} links cleared, ${count("s")} suspect, ${count("f")} confirmed.`;
}

if (rounds.length) {
  byId("round").oninput = drawRound;
  // report.html#round=2 opens at that round.
  byId("round").value = new URLSearchParams(location.hash.slice(1)).get("round") ?? rounds.length;
  drawRound();
}
