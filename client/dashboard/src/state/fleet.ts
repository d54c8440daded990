import { useRef } from "preact/hooks";
import { apiUrl, messageOf } from "../api/client";
import type { Session, WatchSessionsResponse } from "../api/types";
import { watch } from "../api/watch";
import { useRedraw, useTask } from "./hooks";

export interface Fleet {
  /** By vehicle id. Absent until the whole first list has come. */
  sessions?: Map<string, Session>;
  /** Set while the server is lost: why, and since when on the browser's clock. */
  outage?: { reason: string; since: number };
  /** Counts connections, so that what was loaded before an outage can be loaded again. */
  epoch: number;
}

/** The sessions whose ids start with `prefix`, live. They stay as last seen during an outage. */
export function useFleet(prefix: string): Fleet {
  const redraw = useRedraw();
  const fleet = useRef<Fleet & { prefix: string }>({ epoch: 0, prefix }).current;
  // A longer prefix selects from the list at hand; a shorter one needs a new list.
  if (!prefix.startsWith(fleet.prefix)) fleet.sessions = undefined;

  useTask(
    (signal) => {
      let sessions = new Map<string, Session>();
      const message = (update: WatchSessionsResponse, first: boolean) => {
        if (first) sessions = new Map();
        for (const session of update.sessions) sessions.set(session.vehicleId, session);
        for (const id of update.removedVehicleIds) sessions.delete(id);
        if (update.more) return;
        if (fleet.outage) ++fleet.epoch;
        Object.assign(fleet, { sessions, prefix, outage: undefined });
        redraw();
      };
      const lost = (error: unknown) => {
        fleet.outage = { reason: messageOf(error), since: fleet.outage?.since ?? Date.now() };
        redraw();
      };
      const url = apiUrl("sessions:watch", { "filter.vehicleIdPrefix": prefix });
      watch(url, { message, lost }, signal);
    },
    [prefix],
  );
  return fleet;
}
