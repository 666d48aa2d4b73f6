// Measures time and voltage on any panel that states its scale.

import { drag, fixed, svg } from "./dom.js";

const FONT_PX = 13;

const within = (element, event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(element.getScreenCTM().inverse());

function panelAt(root, { clientX, clientY }) {
  return [...root.querySelectorAll("[data-ms-per-unit]")].findLast((panel) => {
    const { left, right, top, bottom } = panel.getBoundingClientRect();
    return left <= clientX && clientX <= right && top <= clientY && clientY <= bottom;
  });
}

/** Follows a drag that `start` begins in the SVG element `root`. A click puts the calipers away. */
export function calipers(root, start) {
  root.querySelector(".calipers")?.remove();
  const panel = panelAt(root, start);
  if (!panel) return;
  const group = root.appendChild(svg("g", { class: "calipers" }));
  drag(start, (event) => {
    const [from, to] = [within(panel, start), within(panel, event)];
    const { msPerUnit, mvPerUnit } = panel.dataset;
    const ms = Math.abs(to.x - from.x) * msPerUnit;
    const words = [`${fixed(ms)} ms`, ms >= 200 && `${fixed(60000 / ms)} bpm`, mvPerUnit && `${fixed((from.y - to.y) * mvPerUnit, 2)} mV`];

    const [a, b] = [within(root, start), within(root, event)];
    const pixel = 1 / root.getScreenCTM().a;
    const [top, bottom] = [Math.min(a.y, b.y) - 12 * pixel, Math.max(a.y, b.y) + 12 * pixel];
    const label = svg("text", { x: (a.x + b.x) / 2, y: top - 5 * pixel }, words.filter(Boolean).join(" · "));
    label.style.fontSize = `${FONT_PX * pixel}px`;
    group.replaceChildren(svg("path", { d: `M${a.x} ${top}V${bottom}M${b.x} ${top}V${bottom}M${a.x} ${a.y}H${b.x}m${-6 * pixel} ${b.y - a.y}h${12 * pixel}` }), label);
  });
}
