import { ApiError, lines, sleep } from "./client";

/** The server sends a heartbeat every two seconds. */
const SILENCE_MS = 8000;

let clockOffsetMs = 0;

/** The time on the server's clock, which the browser's need not agree with. */
export function serverNow(): number {
  return Date.now() + clockOffsetMs;
}

export interface Watcher<T> {
  /** `first` marks the first message of each connection. */
  message(message: T, first: boolean): void | Promise<void>;
  lost?(error: unknown): void;
}

/** Reads server-sent events until the stream ends with OK or `signal` aborts, reconnecting. */
export async function watch<T>(url: string, watcher: Watcher<T>, signal: AbortSignal) {
  let delayMs = 250;
  while (!signal.aborted) {
    const attempt = new AbortController();
    const abort = () => attempt.abort();
    signal.addEventListener("abort", abort);
    let watchdog = setTimeout(abort, SILENCE_MS);
    try {
      let first = true;
      for await (const [event, data] of events(url, attempt.signal)) {
        if (signal.aborted || event === "end") return;
        clearTimeout(watchdog);
        if (event === "status") throw new ApiError(data.code, data.message);
        if (event === "heartbeat") clockOffsetMs = Date.parse(data.time) - Date.now();
        if (event === "message") {
          await watcher.message(data, first);
          first = false;
          delayMs = 250;
        }
        watchdog = setTimeout(abort, SILENCE_MS);
      }
      throw new Error("the stream was cut");
    } catch (error) {
      if (!signal.aborted) watcher.lost?.(error);
    } finally {
      clearTimeout(watchdog);
      signal.removeEventListener("abort", abort);
    }
    await sleep(delayMs, signal);
    delayMs = Math.min(2 * delayMs, 3000);
  }
}

// EventSource would hide the status code, and so a revoked token.
async function* events(url: string, signal: AbortSignal) {
  let event = "message";
  for await (const line of lines(url, signal)) {
    if (line.startsWith("event: ")) event = line.slice(7);
    else if (line.startsWith("data: ")) yield [event, JSON.parse(line.slice(6))] as const;
    else event = "message";
  }
}
