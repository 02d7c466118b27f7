// What the reader has chosen is in the address, so it outlasts an update and a reload alike.
const POLL_MS = Number(document.body.dataset.pollMs);
const PATIENCE_MS = Math.max(4 * POLL_MS, 2000);
let answeredAt = new Date();
let latestRequest = 0;

function choose(changes) {
  const address = new URL(location);
  for (const [name, value] of Object.entries(changes)) {
    if (value) address.searchParams.set(name, value);
    else address.searchParams.delete(name);
  }
  history.replaceState(null, "", address);
  return update();
}

function swapIn(fresh) {
  const focused = document.activeElement.id;
  const selection = getSelection();
  for (const part of document.querySelectorAll("[data-part], #faulty, #pins")) {
    const next = fresh.getElementById(part.id);
    // Someone may be about to copy what they have selected. The headline must stay true even so.
    const isSelected = !selection.isCollapsed && part.contains(selection.anchorNode) && part.id !== "summary";
    if (!isSelected && !part.isEqualNode(next)) part.replaceWith(next);
  }
  for (const link of byId("links").children) {
    link.setAttribute("class", fresh.getElementById(link.id).getAttribute("class") ?? "");
  }
  if (focused && !document.activeElement.id) byId(focused)?.focus({ preventScroll: true });
  markChosen();
}

function markChosen() {
  const path = byId(`l${document.querySelector("[data-place]")?.dataset.place}`);
  byId("walk").replaceChildren(...(path ? [svg("path", { class: "chosen", d: path.getAttribute("d") })] : []));
  drawLabels();
}

function sayStale(isStale) {
  const when = answeredAt.toISOString().slice(0, 19).replace("T", " ");
  byId("stale").textContent = isStale ? `This page is stale: the watch has not answered since ${when} UTC. What follows is from then.` : "";
  byId("stale").hidden = !isStale;
  document.body.classList.toggle("stale", isStale);
  document.title = (isStale ? "Stale: " : "") + document.title.replace(/^Stale: /, "");
}

async function update() {
  const request = ++latestRequest;
  // A watch that hangs gives no error. The page is stale until its answer does come.
  const overdue = setTimeout(() => request === latestRequest && sayStale(true), PATIENCE_MS);
  try {
    const reply = await fetch(location, { signal: AbortSignal.timeout(60_000) });
    if (!reply.ok) throw new Error(reply.statusText);
    const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
    if (request !== latestRequest) return;
    if (fresh.body.dataset.layout !== document.body.dataset.layout) return location.reload();
    swapIn(fresh);
    answeredAt = new Date();
    sayStale(false);
  } catch {
    sayStale(true);
  } finally {
    clearTimeout(overdue);
  }
}

async function poll() {
  await update();
  setTimeout(poll, POLL_MS);
}

byId("words").oninput = () => choose({ q: byId("words").value });
byId("filter").onsubmit = (event) => event.preventDefault();
document.addEventListener("click", async (event) => {
  const anchor = event.target.closest("a[data-link], a[data-span]");
  const onMap = event.target.closest("#links > path");
  if (!anchor && !onMap) return;
  event.preventDefault();
  getSelection().removeAllRanges();
  const place = onMap?.id.slice(1);
  await choose(anchor ? { ...anchor.dataset } : { link: String(LINK_IDS[place] ?? place) });
  byId("chosen").scrollIntoView({ block: "nearest" });
});
document.addEventListener("visibilitychange", () => document.hidden || update());
markChosen();
setTimeout(poll, POLL_MS);
