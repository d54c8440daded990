// Requests to the JSON API. URLs are relative, so the page also works under a proxy's path prefix.

import { escapeHidden } from "../names";

export type Query = Record<string, string | number>;

/** A refusal from the server, with its gRPC status name. */
export class ApiError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
    if (code === "UNAUTHENTICATED") dispatchEvent(new Event("unauthenticated"));
  }
}

export function messageOf(error: unknown): string {
  return error instanceof ApiError ? escapeHidden(error.message) : "the server cannot be reached";
}

export function apiUrl(path: string, query: Query = {}): string {
  const search = new URLSearchParams(Object.entries(query).map(([k, v]) => [k, String(v)]));
  return `api/v1/${path}?${search}`.replace(/\?$/, "");
}

export function sessionUrl(vehicleId: string, tail = "", query: Query = {}): string {
  // Browsers resolve the path segments "." and "..", however they are escaped.
  if (/^\.\.?$/.test(vehicleId)) return apiUrl(`sessions/-${tail}`, { ...query, vehicleId });
  return apiUrl(`sessions/${encodeURIComponent(vehicleId)}${tail}`, query);
}

/** What makes a session's URL mean one drive, and one segment of its map. Absent: the newest. */
export function driveQuery(drive?: number, segment?: number): Query {
  return { ...(drive && { drive }), ...(segment && { segment }) };
}

export function mapUrl(name: string, tail = "", query: Query = {}): string {
  return apiUrl(`maps/${encodeURIComponent(name)}${tail}`, query);
}

async function request(url: string, init: RequestInit): Promise<Response> {
  const response = await fetch(url, init);
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new ApiError(body.code ?? "UNAVAILABLE", body.message ?? `HTTP ${response.status}`);
}

export async function get<T>(url: string, signal?: AbortSignal): Promise<T> {
  return (await request(url, { signal })).json();
}

export async function send(method: "POST" | "DELETE", url: string, body?: object): Promise<void> {
  const headers = { "Content-Type": "application/json" };
  await request(url, { method, headers, body: JSON.stringify(body) });
}

/** Has the server keep the token in a cookie, which scripts cannot read. */
export async function signIn(token: string): Promise<void> {
  if (!/^[!-~]+$/.test(token)) throw new ApiError("INVALID_ARGUMENT", "that is not a token");
  await request(apiUrl("login"), { method: "POST", headers: { Authorization: `Bearer ${token}` } });
}

/** Each page of a list call, in order. */
export async function* pages<T>(url: (page: Query) => string, signal: AbortSignal) {
  let pageToken = "";
  do {
    const page = await get<T & { nextPageToken: string }>(url({ pageToken }), signal);
    yield page;
    pageToken = page.nextPageToken;
  } while (pageToken);
}

/** The lines of a streamed response, as they come. */
export async function* lines(url: string, signal: AbortSignal): AsyncGenerator<string> {
  const { body } = await request(url, { signal });
  if (!body) return;
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  try {
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
      const [first, ...others] = part.value.split("\n");
      const whole = [rest + first, ...others];
      rest = whole.pop() ?? "";
      yield* whole;
    }
  } finally {
    reader.cancel().catch(() => {});
  }
}

/** Resolves after `ms`, or sooner when `signal` aborts. */
export function sleep(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const done = () => {
      clearTimeout(timer);
      signal.removeEventListener("abort", done);
      resolve();
    };
    const timer = setTimeout(done, signal.aborted ? 0 : ms);
    signal.addEventListener("abort", done);
  });
}
