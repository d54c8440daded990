// A vehicle's drives and events. Both are polled: a browser allows six connections to a server, a
// vehicle's page holds two for its streams, and with a third, two windows would leave none for maps.

import { useState } from "preact/hooks";
import { ApiError, apiUrl, driveQuery, get, pages, type Query, sessionUrl } from "../api/client";
import type { Drive, FleetEvent, Session } from "../api/types";
import { type Polled, usePolled } from "./hooks";

const DRIVES_REFRESH_MS = 10_000;
const EVENTS_REFRESH_MS = 1500;
/** How many events show at first, and after each request for more. The last is a page's limit. */
const EVENT_COUNTS = [15, 100, 1000];

async function loadDrives(vehicleId: string, signal: AbortSignal): Promise<Drive[]> {
  const url = (page: Query) => sessionUrl(vehicleId, "/drives", { pageSize: 1000, ...page });
  const drives: Drive[] = [];
  try {
    for await (const page of pages<{ drives: Drive[] }>(url, signal)) drives.push(...page.drives);
  } catch (error) {
    if (!(error instanceof ApiError && error.code === "NOT_FOUND")) throw error;
  }
  return drives.reverse();
}

/** Newest first. The newest has the live summary, and the list is loaded again when `key` changes. */
export function useDrives(newest: Session, key: unknown[]): Polled<Drive[]> {
  const { vehicleId, sessionId, state, drive } = newest;
  const load = (signal: AbortSignal) => loadDrives(vehicleId, signal);
  const { value, error } = usePolled(load, DRIVES_REFRESH_MS, [sessionId, state, drive, ...key]);
  const live = (each: Drive) =>
    each.session.sessionId === sessionId ? { ...each, session: newest } : each;
  return { value: value?.map(live), error };
}

export interface Events {
  /** Newest first. Absent until the first answer. */
  events?: FleetEvent[];
  error?: unknown;
  hasOlder: boolean;
  /** Absent when as many show as the page takes. */
  showOlder?: () => void;
}

/** A vehicle's newest events, or those of one drive. They are loaded at once when `key` changes. */
export function useEvents(vehicleId: string, drive: number | undefined, key: unknown[]): Events {
  const [step, setStep] = useState(0);
  const query = { vehicleId, newestFirst: "true", pageSize: EVENT_COUNTS[step] ?? 0 };
  const url = apiUrl("events", { ...query, ...driveQuery(drive) });
  type Page = { events: FleetEvent[]; nextPageToken: string };
  const load = (signal: AbortSignal) => get<Page>(url, signal);
  const { value, error } = usePolled(load, EVENTS_REFRESH_MS, [url, ...key]);
  return {
    events: value?.events,
    error,
    hasOlder: !!value?.nextPageToken,
    showOlder: step + 1 < EVENT_COUNTS.length ? () => setStep(step + 1) : undefined,
  };
}
