const walks = JSON.parse(byId("walks").textContent);

function drawWalk() {
  const [name, , all] = walks[byId("probe").value] ?? ["", "", []];
  const links = all.slice(0, byId("hop").valueAsNumber);
  const crossings = new Map();
  for (const link of links) crossings.set(link, (crossings.get(link) ?? 0) + 1);
  byId("walk").replaceChildren(...Array.from(crossings, ([link, count]) => {
    const path = byId(`l${link}`).cloneNode();
    path.removeAttribute("id");
    path.removeAttribute("class");
    path.style.strokeWidth = Math.min(1 + count / 2, 8);
    return path;
  }));

  const current = links.length < all.length ? byId(`l${links.at(-1)}`) : null;
  const spot = current?.getPointAtLength(current.getTotalLength() / 2);
  byId("packet").setAttribute("d", spot ? `M${spot.x} ${spot.y}h0` : "");
  byId("stepper").hidden = !name;
  byId("about-walk").textContent = current
    ? `Hop ${links.length} of ${all.length}, on ${current.textContent}`
    : name && `${name}: ${links.length} hops over ${crossings.size} links. Thicker is crossed more often.`;
}

if (walks.length) {
  byId("hop").oninput = drawWalk;
  byId("probe").onchange = () => {
    byId("hop").max = walks[byId("probe").value]?.[2].length ?? 0;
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
