// Draws what picture.py sends. Text goes in only as text nodes, so it can never become markup.
"use strict";

const REFRESH_MS = 1000;
const PATIENCE_MS = 5000;
const $ = (id) => document.getElementById(id);

function filled(element, { style = {}, ...attributes }, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  Object.assign(element.style, style);
  element.append(...children);
  return element;
}

const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS($("flows").namespaceURI, tag), attributes, children);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const dot = (colour) => html("i", { style: { background: colour } });
const brief = (number) => String(Number(number.toPrecision(3)));

function shortened(name, most) {
  const head = Math.floor((most - 1) / 2);
  return name.length <= most ? name : `${name.slice(0, head)}…${name.slice(head + 1 - most)}`;
}

function figure([name, value, unit]) {
  return html("div", {}, html("dt", {}, name), html("dd", {}, value, html("small", {}, unit)));
}

// What gives is on the left, what takes is on the right, and a band is as thick as its power.
function drawFlows(canvas, flows) {
  const ROW = flows.some((flow) => flow.count) ? 56 : 42, BUS = 130, GAP = 8;
  const width = canvas.clientWidth, middle = width / 2, margin = Math.min(130, 0.3 * width);
  const sides = [flows.filter((flow) => flow.power > 0), flows.filter((flow) => flow.power < 0)];
  const scale = BUS / Math.max(...sides.map((side) => Math.abs(sum(side.map((f) => f.power)))));
  const thickness = (flow) => Math.max(1, Math.abs(flow.power) * scale);
  const room = (flow) => Math.max(ROW, thickness(flow) + GAP);
  const height = flows.length && Math.max(BUS + 70, ...sides.map((side) => sum(side.map(room))));

  const shapes = sides.flatMap((side, takes) => {
    const outwards = takes ? 1 : -1, x = middle + outwards * (middle - margin);
    const spare = (height - sum(side.map(room))) / side.length;
    let top = 0, busTop = (height - sum(side.map(thickness))) / 2;
    return side.flatMap((flow) => {
      const thick = thickness(flow), y = top + (room(flow) + spare) / 2, busY = busTop + thick / 2;
      top += room(flow) + spare;
      busTop += thick;
      const [from, to] = takes ? [[middle, busY], [x, y]] : [[x, y], [middle, busY]];
      const bend = (x + middle) / 2;
      const curve = ([x0, y0], [x1, y1], shift) =>
        `${x0} ${y0 + shift} C${bend} ${y0 + shift} ${bend} ${y1 + shift} ${x1} ${y1 + shift}`;
      const outline = `M${curve(from, to, -thick / 2)} L${curve(to, from, thick / 2)}Z`;
      const label = { x: x + outwards * 12, "text-anchor": takes ? "start" : "end" };
      return [
        svg("path", { class: "band", d: outline, style: { fill: flow.colour } }),
        svg("path", { class: "drift", d: `M${curve(from, to, 0)}`, stroke: flow.colour }),
        svg("rect", { x: x - 3, y: y - thick / 2, width: 6, height: thick, fill: flow.colour }),
        svg("text", { ...label, y: y - 2, class: "name" }, shortened(flow.name, (margin / 8.5) | 0)),
        svg("text", { ...label, y: y + 14 }, flow.words),
        ...(flow.count ? [svg("text", { ...label, y: y + 28 }, flow.count)] : []),
      ];
    });
  });
  const bus = { class: "bus", x: middle - 3, y: (height - BUS) / 2 - 6, width: 6, rx: 3 };
  canvas.style.height = `${height}px`;
  canvas.replaceChildren(...shapes, svg("rect", { ...bus, height: BUS + 12 }));
}

// A column for each slot, with what gives above the line and what takes below, over the price.
function drawPlan(canvas, { times, bands, price }, unit) {
  const LEFT = 62, POWERS = bands.length ? 120 : 0, PRICES = price.length ? 40 : 0, GAP = 22;
  const width = canvas.clientWidth, step = (width - LEFT) / times.length, shapes = [];
  const x = (slot) => LEFT + slot * step;
  const rule = (y, words) => shapes.push(
    svg("line", { class: "rule", x1: LEFT, x2: width, y1: y, y2: y }),
    svg("text", { x: LEFT - 6, y: y + 4, "text-anchor": "end" }, words),
  );
  const pile = (pick) => times.map((_, slot) => sum(bands.map((b) => pick(0, b.power[slot]))));
  const most = Math.max(...pile(Math.max)), least = Math.min(...pile(Math.min));
  const powerY = (power) => 8 + (POWERS * (most - power)) / (most - least || 1);
  for (const power of bands.length ? new Set([most, least]) : []) {
    rule(powerY(power), `${brief(power)} ${unit}`);
  }
  times.forEach((_, slot) => {
    const reached = [0, 0];
    for (const { power: { [slot]: power }, colour } of bands) {
      const ends = [reached[+(power < 0)], (reached[+(power < 0)] += power)].map(powerY);
      const [y, bottom] = ends.sort((a, b) => a - b);
      shapes.push(svg("rect", { x: x(slot), y, width: 0.88 * step, height: bottom - y, fill: colour }));
    }
  });

  const known = price.filter((value) => value !== null);
  const dearest = Math.max(...known), cheapest = Math.min(...known), top = 8 + (POWERS && POWERS + GAP);
  const priceY = (value) => top + (PRICES * (dearest - value)) / (dearest - cheapest || 1);
  for (const value of known.length ? new Set([dearest, cheapest]) : []) rule(priceY(value), brief(value));
  const steps = price.flatMap((value, slot) =>
    value === null ? [] : [`${x(slot)},${priceY(value)}`, `${x(slot + 1)},${priceY(value)}`]);
  shapes.push(svg("polyline", { class: "price", points: steps.join(" ") }));

  const height = top + PRICES + GAP, every = Math.ceil(64 / step);
  times.forEach((time, slot) => {
    if (slot % every === 0 && x(slot) < width - 34) {
      shapes.push(svg("text", { x: x(slot), y: height - 3 }, time));
    }
  });
  canvas.style.height = `${height}px`;
  canvas.replaceChildren(...shapes);
  const keys = bands.map((band) => html("li", {}, dot(band.colour), band.name));
  if (known.length) keys.push(html("li", {}, `— price per ${unit}h`));
  $("legend").replaceChildren(...keys);
}

function nodeRow(node) {
  const about = [node.reason, node.details].map((words) => html("small", {}, words));
  if (node.charge !== null) {
    const level = html("div", { style: { width: `${node.charge}%`, background: node.colour } });
    about.push(html("div", { class: "gauge" }, level));
  }
  return html(
    "li",
    { class: node.fault ? "fault" : "" },
    dot(node.colour),
    html("div", {}, html("b", {}, node.name), ...about),
    html("div", {}, html("b", {}, node.power), html("small", {}, node.told)),
  );
}

function say(verdict, mood) {
  document.body.className = mood;
  document.title = `${$("fleet").textContent}: ${verdict}`;
  if ($("verdict").textContent !== verdict) $("verdict").textContent = verdict;
}

function draw(now) {
  $("fleet").textContent = now.fleet;
  $("byline").textContent = now.byline;
  say(now.verdict, now.healthy ? "healthy" : "");
  $("problems").replaceChildren(
    ...now.problems.map(({ fault, words }) => html("li", { class: fault ? "fault" : "" }, words)),
  );
  $("figures").replaceChildren(...now.figures.map(figure));
  drawFlows($("flows"), now.flows);
  $("plan").hidden = !now.plan;
  if (now.plan) drawPlan($("slots"), now.plan, now.unit);
  $("totals").replaceChildren(...now.today.figures.map(figure));
  $("today-note").textContent = now.today.note;
  $("find").hidden = !now.can_find;
  $("nodes").replaceChildren(...now.nodes.map(nodeRow));
  $("nodes-note").textContent = now.nodes_note;
}

// An old picture must never pass for the present, be it the network or the watcher that has stalled.
let clock = null, movedAt = Date.now();

async function refresh() {
  const find = $("find").value;
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const now = await (await fetch(`now?${new URLSearchParams({ find })}`, { signal })).json();
    if (now && now.clock !== clock) [clock, movedAt] = [now.clock, Date.now()];
    if (now && !isLost() && find === $("find").value) draw(now);
  } catch (error) {
    console.warn(error);
  }
}

const isLost = () => Date.now() - movedAt > PATIENCE_MS;

async function follow() {
  if (!document.hidden) await refresh();
  setTimeout(follow, REFRESH_MS);
}

setInterval(() => isLost() && say("No contact with edhost watch", "lost"), REFRESH_MS / 2);
$("find").addEventListener("input", refresh);
follow();
