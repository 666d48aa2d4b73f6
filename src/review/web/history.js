// The rows of `reviews` for one ECG.

import { byId, html, numberCell, table } from "./dom.js";

/** The edits and verdicts that are not undone, oldest first. */
export const standing = (history) => history.filter(({ action, step }) => action !== "undo" && !history.some(({ undoes }) => undoes === step));

export function drawHistory({ saved: { history } }) {
  const stands = standing(history);
  const rows = history.toReversed().map((review) => {
    const { step, action, verdict, undoes, note, anno, reviewed_at, reviewer } = review;
    // The stored numbers would tell of the steps that are hidden.
    const place = (wanted) => history.findIndex((other) => other.step === wanted) + 1;
    const words = `${place(step)}: ${verdict ?? (action === "undo" ? `undid ${place(undoes)}` : "edited")}${reviewer ? `, by ${reviewer}` : ""}`;
    const deed = html("div", { class: action === "undo" || stands.includes(review) ? null : "undone", title: anno }, words);
    return html("tr", {}, html("td", {}, deed, html("div", { class: "muted" }, note)), numberCell(reviewed_at.slice(0, 19).replace("T", " "), "muted"));
  });
  byId("history").replaceChildren(rows.length ? table(["Step", "Time, UTC"], rows) : html("p", { class: "muted centre" }, "Nothing has been saved for this ECG."));
}
