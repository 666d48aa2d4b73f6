// Shows a figure of `ecglake plot`, with zoom and calipers.

import { ask } from "./api.js";
import { calipers } from "./calipers.js";
import { byId, clamp, drag, html } from "./dom.js";

const MOST_ZOOM = 20;

const frame = byId("figure");
let wanted = null;

export async function drawFigure({ key, shown, draft, saved }, kind) {
  const request = { ...key, draft: shown === saved ? undefined : draft, kind, dark: document.documentElement.dataset.theme === "dark" };
  const own = JSON.stringify([request, saved.history.length]);
  if (own === wanted) return;
  wanted = own;
  // Another ECG's figure must never stand under this one's name.
  frame.replaceChildren();
  const content = await ask("figure", request).then(
    (answer) => zoomable(new DOMParser().parseFromString(answer.svg, "image/svg+xml").documentElement),
    (error) => html("p", { class: "muted centre" }, error.message),
  );
  if (own !== wanted) return;
  frame.replaceChildren(content);
  frame.dataset.kind = kind;
}

function zoomable(root) {
  const box = root.viewBox.baseVal;
  const whole = { width: box.width, height: box.height };
  const show = (x, y, zoom) => {
    const [width, height] = [whole.width / zoom, whole.height / zoom];
    root.setAttribute("viewBox", [clamp(x, 0, whole.width - width), clamp(y, 0, whole.height - height), width, height].join(" "));
  };
  root.addEventListener("wheel", (event) => {
    event.preventDefault();
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(root.getScreenCTM().inverse());
    const before = whole.width / box.width;
    const zoom = clamp(before * Math.exp(-event.deltaY / 400), 1, MOST_ZOOM);
    show(at.x - ((at.x - box.x) * before) / zoom, at.y - ((at.y - box.y) * before) / zoom, zoom);
  }, { passive: false });
  root.addEventListener("pointerdown", (start) => {
    if (!start.shiftKey) return calipers(root, start);
    const [{ x, y }, scale] = [box, root.getScreenCTM().a];
    drag(start, (event) => show(x - (event.clientX - start.clientX) / scale, y - (event.clientY - start.clientY) / scale, whole.width / box.width));
  });
  root.addEventListener("click", (event) => {
    const panel = event.target.closest("[data-trend-start-s]");
    if (!panel || event.shiftKey) return;
    const { left, width } = panel.getBoundingClientRect();
    const [start, end] = [panel.dataset.trendStartS, panel.dataset.trendEndS].map(Number);
    frame.dispatchEvent(new CustomEvent("second", { detail: start + ((end - start) * (event.clientX - left)) / width }));
  });
  root.addEventListener("fit", () => show(0, 0, 1));
  return root;
}

byId("fit").onclick = () => frame.firstChild?.dispatchEvent(new Event("fit"));
