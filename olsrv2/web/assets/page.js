"use strict";
const PAUSE = 5000, PATIENCE = 150000, LABELS_FROM = 2400, ALL_LABELS_FROM_ZOOM = 3;
const [picture, frame, find, zoom, path, silence] =
  ["picture", "frame", "find", "zoom", "path", "silence"].map(id => document.getElementById(id));
let answeredAt = new Date();

function showPath() {
  const routers = JSON.parse(picture.querySelector("data").value);
  const wanted = find.value.trim().toLowerCase();
  let target = routers.findIndex(router => router.address === wanted);
  if (target < 0) target = routers.findIndex(router => router.label.toLowerCase() === wanted);
  const steps = [];
  for (let at = target; at > 0 && routers[at].before !== null; at = routers[at].before) {
    steps.unshift(at);
  }
  const ends = new Set(steps.map(at => `${routers[at].before} ${at}`));
  for (const svg of picture.querySelectorAll("svg")) {
    svg.querySelectorAll(".node").forEach((node, at) => node.classList.toggle("target", at === target));
    for (const link of svg.querySelectorAll(".link")) {
      link.classList.toggle("path", ends.has(link.dataset.ends));
    }
  }
  const words = steps.map(at => {
    const router = routers[at];
    return ` → ${router.label} (+${router.metric - routers[router.before].metric})`;
  });
  if (steps.length) {
    path.textContent = `${routers[0].label}${words.join("")}: metric ${routers[target].metric}`;
  } else {
    path.textContent = wanted && target !== 0 ? `No path to ${wanted} is drawn.` : "";
  }
}

function applyZoom() {
  const x = (frame.scrollLeft + frame.clientWidth / 2) / frame.scrollWidth;
  const y = (frame.scrollTop + frame.clientHeight / 2) / frame.scrollHeight;
  picture.style.setProperty("--zoom", zoom.value);
  picture.classList.toggle("enlarged", zoom.value >= ALL_LABELS_FROM_ZOOM);
  picture.classList.toggle("zoomed", picture.clientWidth >= LABELS_FROM);
  frame.scrollTo(
    x * frame.scrollWidth - frame.clientWidth / 2, y * frame.scrollHeight - frame.clientHeight / 2);
}

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout?.(PATIENCE) });
  if (!response.ok) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  document.title = fresh.title;
  for (const part of document.querySelectorAll(".live")) {
    const replacement = fresh.getElementById(part.id);
    // Left alone, a part keeps the text that someone is selecting.
    if (part.innerHTML !== replacement.innerHTML) part.replaceChildren(...replacement.childNodes);
  }
  answeredAt = new Date();
  showPath();
}

function setSilent(silent) {
  silence.textContent = `The router has not answered since ${answeredAt.toLocaleTimeString()}.`;
  silence.hidden = !silent;
  document.body.classList.toggle("silent", silent);
}

async function keepFresh() {
  if (!document.hidden) {  // a forgotten tab should cost the mesh nothing
    const overdue = setTimeout(setSilent, 3 * PAUSE, true);
    await refresh().then(() => setSilent(false), () => setSilent(true));
    clearTimeout(overdue);
  }
  setTimeout(keepFresh, PAUSE);
}

picture.addEventListener("click", event => {
  const node = event.target.closest(".node");
  const routers = JSON.parse(picture.querySelector("data").value);
  find.value = node ? routers[[...node.parentNode.children].indexOf(node)].address : "";
  showPath();
});
find.addEventListener("input", showPath);
zoom.addEventListener("input", applyZoom);
applyZoom();
showPath();
setTimeout(keepFresh, PAUSE);
