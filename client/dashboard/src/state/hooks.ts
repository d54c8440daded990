import { useEffect, useReducer, useState } from "preact/hooks";
import { sleep } from "../api/client";

const MAX_REST_MS = 10_000;

/** A function that renders the component again. */
export function useRedraw(): () => void {
  return useReducer<number, void>((renders) => renders + 1, 0)[1];
}

/** The value of `read`, kept up to date on an event of `target`. */
export function useEventValue<T>(target: EventTarget, event: string, read: () => T): T {
  const redraw = useRedraw();
  useEffect(() => {
    target.addEventListener(event, redraw);
    return () => target.removeEventListener(event, redraw);
  }, [target, event, redraw]);
  return read();
}

/**
 * Runs `task` while the tab shows, and again when `key` changes. Browsers allow six connections to
 * a server, so hidden tabs must give up their streams.
 */
export function useTask(task: (signal: AbortSignal) => unknown, key: unknown[]): void {
  const hidden = useEventValue(document, "visibilitychange", () => document.hidden);
  useEffect(() => {
    if (hidden) return;
    const controller = new AbortController();
    task(controller.signal);
    return () => controller.abort();
  }, [hidden, ...key]);
}

export interface Polled<T> {
  /** The last answer. It stays while the next one is under way, or fails. */
  value?: T;
  error?: unknown;
}

/**
 * What `load` gives, asked for again after `restMs`, and at once when `key` changes. A slow answer
 * lengthens the rest, so that loading takes at most a tenth of the time.
 */
export function usePolled<T>(
  load: (signal: AbortSignal) => Promise<T>,
  restMs: number,
  key: unknown[],
): Polled<T> {
  const [state, setState] = useState<Polled<T>>({});
  useTask(async (signal) => {
    while (!signal.aborted) {
      const start = performance.now();
      try {
        const value = await load(signal);
        if (!signal.aborted) setState({ value });
      } catch (error) {
        if (!signal.aborted) setState(({ value }) => ({ value, error }));
      }
      await sleep(Math.max(restMs, Math.min(9 * (performance.now() - start), MAX_REST_MS)), signal);
    }
  }, key);
  return state;
}

/** Renders the component each second, for ages. */
export function useClock(): void {
  const redraw = useRedraw();
  useEffect(() => {
    const timer = setInterval(redraw, 1000);
    return () => clearInterval(timer);
  }, [redraw]);
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · wayfix`;
  }, [title]);
}

/** Runs an action for a form, and keeps whether it is under way and why it failed. */
export function useAction(action: (form: FormData) => Promise<void>) {
  const [state, setState] = useState<{ busy: boolean; error?: unknown }>({ busy: false });
  const submit = (event: Event) => {
    event.preventDefault();
    setState({ busy: true });
    action(new FormData(event.currentTarget as HTMLFormElement)).then(
      () => setState({ busy: false }),
      (error) => setState({ busy: false, error }),
    );
  };
  return { ...state, submit };
}
