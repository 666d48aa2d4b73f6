// The parameters and presets of one ECG.

import { setup } from "./api.js";
import { byId, html, table } from "./dom.js";
import { valueOf, withPreset, withSetting } from "./draft.js";

/** The editor sets the first, and the others do nothing. */
const HIDDEN = ["median_fiducials", "debug", "gpu_setting"];

const inputs = new Map();
const caution = html("p", { class: "warn text" }, "The beats are set by hand, so the parameters that find and remove beats leave them as they are.");
let ecg = null;

export function drawParameters(shown) {
  ecg = shown;
  if (!inputs.size) build();
  caution.hidden = !ecg.draft.beats.length;
  for (const [name, input] of inputs) {
    if (input !== document.activeElement) input.value = valueOf(ecg.draft, name);
    input.className = name in ecg.draft.settings ? "own" : "";
  }
}

function build() {
  const presets = setup.presets.map(([name, values]) => html("button", { click: () => ecg.change(withPreset(ecg.draft, values)) }, name));
  const reset = html("button", { title: "Leave beats, points and parameters to the run", click: () => ecg.change({ beats: [], settings: {} }) }, "Reset");
  const rows = setup.parameters.filter(({ name }) => !HIDDEN.includes(name)).map(row);
  byId("parameters").append(html("div", { class: "tools" }, presets, reset), caution, table(["Parameter", "For this ECG"], rows));
}

function row({ name, unit, description, allowed }) {
  const choices = allowed === "0 or 1" ? ["0", "1"] : allowed.match(/^one of (.*)/)?.[1].split(", ");
  const attributes = { name, "aria-label": name, change: ({ target }) => ecg.change(withSetting(ecg.draft, name, target.value.trim())) };
  inputs.set(name, choices ? html("select", attributes, choices.map((choice) => html("option", {}, choice))) : html("input", attributes));
  const label = html("td", {}, name, html("span", { class: "muted" }, ` ${unit}`));
  return html("tr", { title: `${description}. It takes ${allowed}.` }, label, html("td", { class: "number" }, inputs.get(name)));
}
