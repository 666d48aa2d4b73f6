// Requests to the server.

// The token moves from the address to this tab's storage, so that it stays out of bookmarks and screenshots.
export function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token) {
    sessionStorage.setItem("token", token);
    history.replaceState(null, "", "/");
  }
  return Boolean(token);
}

export async function ask(name, request = {}) {
  const response = await fetch(`/api/${name}`, {
    method: "POST",
    headers: { Authorization: `Bearer ${sessionStorage.getItem("token")}` },
    body: JSON.stringify(request),
  }).catch(() => {
    throw new Error("ecglake review does not answer; it may have been stopped");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** The lake, its run, the parameters and the columns. */
export const setup = {};

export const keyOf = ({ ecg_id, segment }) => ({ ecg_id, segment });

export const addressOf = ({ ecg_id, segment }) => `#ecg=${ecg_id}&segment=${segment}`;
