import type { Session } from "../api/types";
import { displayName } from "../names";
import type { Fleet } from "../state/fleet";
import { type Status, statusOf } from "../state/health";
import { vehicleLink } from "../state/route";
import type { Marker } from "../viewer/overlay";

/** A vehicle, as the fleet's table and maps show it. */
export interface Row {
  session: Session;
  status: Status;
}

export function rowsOf({ sessions, outage }: Fleet): Row[] {
  const all = [...(sessions?.values() ?? [])];
  return all.map((session) => ({ session, status: statusOf(session, !outage) }));
}

/** The vehicles that have a pose in the map, the most urgent first. */
export function markersIn(map: string, rows: Row[]): Marker[] {
  return rows
    .filter(({ session }) => session.config?.mapName === map)
    .sort((a, b) => a.status.rank - b.status.rank)
    .flatMap(({ session: { vehicleId, estimate }, status: { tone } }) => {
      const pose = estimate?.localization?.mapPose;
      return pose
        ? [{ pose, tone, label: displayName(vehicleId), link: vehicleLink(vehicleId) }]
        : [];
    });
}
