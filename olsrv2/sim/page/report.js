"use strict";
// Names are users' text: they reach the page only through textContent and Option.
const { names, running, chosen, mprs, routes } = JSON.parse(byId("data").textContent);
// There is a picture for phones and one for wider screens. Only the one that shows is kept up.
const phone = matchMedia("(max-width: 600px)");
const pictures = [...document.querySelectorAll(".mesh")].map(partsOf);
let svg, nodes, links;
const byName = new Intl.Collator(undefined, { numeric: true });
const sorted = [...names.keys()].sort((one, other) => byName.compare(names[one], names[other]));

function byId(id) {
  return document.getElementById(id);
}

function partsOf(svg) {
  const nodes = [...svg.querySelectorAll(".node")];
  nodes.forEach((node, each) => node.addEventListener("click", () => choose(each)));
  const links = new Map();
  for (const link of svg.querySelectorAll(".links .link:not(.cut, .one-way)")) {
    const [one, other] = link.dataset.ends.split(" ");
    links.set(`${one} ${other}`, link).set(`${other} ${one}`, link);
  }
  return { svg, nodes, links };
}

function fitScreen(router) {
  ({ svg, nodes, links } = pictures[phone.matches ? 0 : 1]);
  choose(router);
}

// The routers that a packet passes, as each of them forwards it.
function follow(from, to) {
  const path = [from];
  for (let at = from; at !== to && routes[at][to]; ) {
    const next = routes[at][to][0];
    if (!links.has(`${at} ${next}`) || !running[next] || path.includes(next)) break;
    path.push((at = next));
  }
  return path;
}

function highlight(name, paths) {
  svg.querySelectorAll(`.links .${name}`).forEach((link) => link.classList.remove(name));
  const used = paths.flatMap((path) => path.slice(1).map((to, i) => links.get(`${path[i]} ${to}`)));
  for (const link of new Set(used)) {
    link.classList.add(name);
    link.parentNode.append(link); // on top of the others
  }
}

function showPath(from, to) {
  const path = follow(from, to);
  highlight("path", [path]);
  const ending = path.at(-1) === to ? "" : ", and no further";
  byId("path").textContent = path.map((each) => names[each]).join(" → ") + ending;
}

function row(from, to) {
  const [next, metric, hops] = routes[from][to] || [];
  const via = metric ? (names[next] ?? "?") : running[to] ? "no route" : "stopped";
  const element = document.createElement("tr");
  for (const value of [names[to], via, metric, hops]) element.insertCell().textContent = value ?? "";
  element.tabIndex = 0;
  element.addEventListener("focus", () => showPath(from, to));
  return element;
}

function choose(router) {
  const { flooding, routing } = mprs[router];
  const list = (numbers) => numbers.map((each) => names[each]).join(", ") || "none";
  const others = sorted.filter((each) => each !== router);
  nodes.forEach((node, each) => {
    node.classList.toggle("chosen", each === router);
    node.classList.toggle("mpr", flooding.includes(each) || routing.includes(each));
  });
  nodes[router].parentNode.append(nodes[router]);
  highlight("path", []);
  highlight("route", others.map((to) => follow(router, to)));
  byId("router").value = router;
  byId("path").textContent = "";
  byId("mprs").textContent = running[router]
    ? `Flooding MPRs: ${list(flooding)}\nRouting MPRs: ${list(routing)}`
    : "This router is stopped.";
  byId("rows").replaceChildren(...others.map((to) => row(router, to)));
}

// The window keeps its size and its centre while the picture in it grows.
function zoom(factor) {
  const view = byId("picture");
  const x = (view.scrollLeft + view.clientWidth / 2) / view.scrollWidth;
  const y = (view.scrollTop + view.clientHeight / 2) / view.scrollHeight;
  view.style.height = factor > 1 ? `${view.offsetHeight}px` : "";
  svg.style.width = `${100 * factor}%`;
  svg.classList.toggle("zoomed", factor >= 2);
  view.scrollLeft = x * view.scrollWidth - view.clientWidth / 2;
  view.scrollTop = y * view.scrollHeight - view.clientHeight / 2;
}

byId("router").append(...sorted.map((each) => new Option(names[each], each)));
byId("router").addEventListener("change", (event) => choose(Number(event.target.value)));
byId("zoom").addEventListener("input", (event) => zoom(Number(event.target.value)));
phone.addEventListener("change", () => fitScreen(Number(byId("router").value)));
fitScreen(chosen);
