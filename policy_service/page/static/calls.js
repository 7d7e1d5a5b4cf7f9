// Calls to the service. The token goes only in a header, and is kept only for this tab.

const TOKEN = "oreroute-token";
const PATIENCE_MS = 5000; // over twice what the service itself waits for a disk that hangs

/** The service's own Error message. Any other failure means that it was not reached. */
export class Refusal extends Error {
  constructor({ message, status, field }) {
    super(message);
    Object.assign(this, { status, field });
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const keepToken = (token) => sessionStorage.setItem(TOKEN, token);
export const forgetToken = () => sessionStorage.removeItem(TOKEN);
export const explain = (error) => (error instanceof Refusal ? error.message : "The service does not answer.");

/** A GET, or with a body a POST. The path is relative, so the page works under a proxy's prefix. */
export async function call(path, body) {
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {},
    cache: "no-store",
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer);
  return answer;
}
