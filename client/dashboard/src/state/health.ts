// What a session's figures mean to an operator.

import type { Estimate, Session } from "../api/types";
import { serverNow } from "../api/watch";

export type Tone = "bad" | "warn" | "good" | "info" | "idle";

export interface Status {
  label: string;
  tone: Tone;
  /** Lower is more urgent. */
  rank: number;
  advice?: string;
}

const SILENT_AFTER_S = 5;

function status(rank: number, label: string, tone: Tone, advice?: string): Status {
  return { rank, label, tone, advice };
}

const STATUSES = {
  lost: status(0, "Lost", "bad", "Do not trust its pose. Check the sensor's view, then reset it."),
  silent: status(1, "Silent", "bad", "Its stream is open but nothing comes. Check the sensor."),
  offline: status(
    2,
    "Disconnected",
    "bad",
    "Check its link and power. It goes on from where it was when it reconnects.",
  ),
  searching: status(
    3,
    "Not localized",
    "warn",
    "It searches its map, and driving on helps. If that takes long, check that this is the right map, or set a pose.",
  ),
  notDurable: status(4, "Not saving", "warn"),
  dropping: status(5, "Dropping scans", "warn"),
  degraded: status(6, "Degraded", "warn"),
  coasting: status(
    7,
    "Off the map",
    "warn",
    "It drifts slowly until it is back in the mapped area.",
  ),
  starting: status(8, "Starting", "info"),
  localized: status(9, "Localized", "good"),
  tracking: status(9, "Tracking", "good"),
  finished: status(10, "Finished", "idle"),
  cutOff: status(10, "Cut off", "idle"),
};

export function ageS(timestamp: string | undefined): number | undefined {
  return timestamp ? Math.max(0, (serverNow() - Date.parse(timestamp)) / 1000) : undefined;
}

/** During an outage of the server, `live` is false: a vehicle's silence then means nothing. */
export function statusOf(session: Session, live: boolean): Status {
  const { estimate } = session;
  const localization = estimate?.localization?.state;
  const warns = (code: string) => session.warnings.some((warning) => warning.code === code);
  if (session.state === "SESSION_STATE_FINISHED") return STATUSES.finished;
  if (session.state === "SESSION_STATE_DISCONNECTED") return STATUSES.offline;
  if (live && (ageS(session.lastContactTime) ?? 0) > SILENT_AFTER_S) return STATUSES.silent;
  if (estimate?.state === "TRACKING_STATE_LOST") return STATUSES.lost;
  if (localization === "LOCALIZATION_STATE_NOT_LOCALIZED") return STATUSES.searching;
  if (warns("WARNING_CODE_NOT_DURABLE")) return STATUSES.notDurable;
  if (warns("WARNING_CODE_SCANS_DROPPED")) return STATUSES.dropping;
  if (estimate?.state === "TRACKING_STATE_DEGRADED") return STATUSES.degraded;
  if (localization === "LOCALIZATION_STATE_COASTING") return STATUSES.coasting;
  if (estimate?.state !== "TRACKING_STATE_TRACKING") return STATUSES.starting;
  return localization ? STATUSES.localized : STATUSES.tracking;
}

/** A drive that another has followed cannot be resumed, so nothing of it needs attention. */
export function earlierStatusOf({ state }: Session): Status {
  return state === "SESSION_STATE_FINISHED" ? STATUSES.finished : STATUSES.cutOff;
}

export const needsAttention = ({ tone }: Status) => tone === "bad" || tone === "warn";

export function speedOf(estimate: Estimate | undefined): number | undefined {
  const velocity = estimate?.twist?.linear;
  return velocity && Math.hypot(velocity.x, velocity.y, velocity.z);
}

/** Absent unless the vehicle is streaming. */
export function liveSpeedOf(session: Session): number | undefined {
  return session.state === "SESSION_STATE_STREAMING" ? speedOf(session.estimate) : undefined;
}
