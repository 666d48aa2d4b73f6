// The ECGs whose median beats are most like this one's. The search reads all of them, so it waits to be asked.

import { addressOf, ask } from "./api.js";
import { byId, fileName, fixed, html, numberCell, table } from "./dom.js";

let wanted = null;

export async function drawSimilar({ key, saved }) {
  if (saved === wanted) return;
  wanted = saved;
  const remark = (words) => html("p", { class: "muted centre" }, words);
  byId("similar").replaceChildren(remark("Searching…"));
  const content = await ask("similar", key).then(
    (rows) => (rows.length ? table(["ECG", "Similarity", "QRS", "QT"], rows.map(row)) : remark("The search needs a vectorcardiogram with its points.")),
    (error) => remark(error.message),
  );
  if (saved === wanted) byId("similar").replaceChildren(content);
}

function row(found) {
  const link = html("a", { href: addressOf(found), title: found.source_path }, fileName(found.source_path));
  const numbers = [fixed(found.similarity, 3), fixed(found.qrs_ms), fixed(found.qt_ms)];
  return html("tr", {}, html("td", { class: "cut wide" }, link), numbers.map((text) => numberCell(text)));
}
