// Chooses the theme and the screen.

import { ask, setup, takeToken } from "./api.js";
import { showCohort } from "./cohort.js";
import { byId, notify } from "./dom.js";
import { hasUnsaved, leave, redraw, showEcg } from "./ecg.js";

const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

function setTheme(isDark) {
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
  redraw();
}

async function route(event) {
  if (takeToken() && event) return location.reload();
  if (hasUnsaved() && !confirm("Discard the unsaved changes to this ECG?")) {
    return history.replaceState(null, "", event.oldURL);
  }
  leave();
  const address = new URLSearchParams(location.hash.slice(1));
  byId("cohort").hidden = address.has("ecg");
  byId("ecg").hidden = !address.has("ecg");
  if (address.has("ecg")) await showEcg({ ecg_id: address.get("ecg"), segment: Number(address.get("segment")) });
  else await showCohort();
}

addEventListener("unhandledrejection", (event) => notify(event.reason.message));
addEventListener("beforeunload", (event) => hasUnsaved() && event.preventDefault());
addEventListener("hashchange", route);
systemIsDark.addEventListener("change", () => setTheme(systemIsDark.matches));
for (const button of document.querySelectorAll(".theme")) {
  button.onclick = () => setTheme(document.documentElement.dataset.theme !== "dark");
}

async function start() {
  setTheme(systemIsDark.matches);
  takeToken();
  Object.assign(setup, await ask("setup"));
  byId("lake").textContent = `${setup.lake}, run ${setup.run}` + (setup.reviewer ? `, reviewed by ${setup.reviewer}` : "");
  if (setup.is_deidentified) byId("note").placeholder = "Note (N). It is stored as typed, so name nobody";
  await route();
}

start();
