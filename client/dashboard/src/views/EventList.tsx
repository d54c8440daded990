import { useState } from "preact/hooks";
import type { FleetEvent } from "../api/types";
import { Choice, Failure, Name } from "../components/controls";
import * as format from "../format";
import { displayName, escapeHidden } from "../names";
import type { Tone } from "../state/health";
import { useEvents } from "../state/history";
import { driveLink } from "../state/route";

/** By EventKind. The others are plain news. */
const TONES: Record<string, Tone> = {
  CONNECTED: "good",
  DISCONNECTED: "idle",
  LOST: "bad",
  RECOVERED: "good",
  LOCALIZED: "good",
  NOT_LOCALIZED: "warn",
  COASTING: "warn",
  IMU_DROPPED: "warn",
  IMU_RESTORED: "good",
  IMU_CALIBRATED: "good",
  LIDAR_DROPPED: "warn",
  LIDAR_RESTORED: "good",
  WHEELS_DROPPED: "warn",
  WHEELS_RESTORED: "good",
  GNSS_DROPPED: "warn",
  GNSS_RESTORED: "good",
  SCANS_REFUSED: "warn",
  SCANS_ACCEPTED: "good",
  CLOCK_STEPPED: "warn",
  LOOP_CLOSED: "good",
};

interface Props {
  vehicleId: string;
  /** The drive on show, if the vehicle has others. The list can be narrowed to it. */
  drive?: number;
  /** Changes when there may be news. */
  news: unknown[];
}

export function EventList({ vehicleId, drive, news }: Props) {
  const [scope, setScope] = useState<"all" | "drive">("all");
  const only = scope === "drive" ? drive : undefined;
  const { events, error, hasOlder, showOlder } = useEvents(vehicleId, only, news);
  return (
    <section class="card events" aria-label="Events">
      <div class="toolbar">
        <h2>Events</h2>
        {!!drive && (
          <Choice
            label="Events of"
            options={[
              ["all", "All drives"],
              ["drive", "This drive"],
            ]}
            value={scope}
            onChange={setScope}
          />
        )}
      </div>
      {!events && (
        <div class="none muted">{error ? <Failure error={error} /> : "Loading the events…"}</div>
      )}
      {events?.length === 0 && <p class="none muted">Nothing has happened yet.</p>}
      {!!events?.length && (
        <table>
          <thead>
            <tr>
              {["Time", "Event", "Drive", "Place (m)", "Cause"].map((label) => (
                <th key={label} scope="col">
                  {label}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {events.map((event) => (
              <EventRow key={event.id} vehicleId={vehicleId} event={event} />
            ))}
          </tbody>
        </table>
      )}
      {hasOlder && (
        <p class="older muted">
          {showOlder ? (
            <button type="button" class="small" onClick={showOlder}>
              Show older
            </button>
          ) : (
            <>
              <code>wayfix events</code> lists the older ones.
            </>
          )}
        </p>
      )}
    </section>
  );
}

function EventRow({ vehicleId, event }: { vehicleId: string; event: FleetEvent }) {
  const { time, drive, cause, tokenName, mapName, skippedChanges } = event;
  const kind = String(event.kind).replace("EVENT_KIND_", "");
  const words = kind.toLowerCase().replaceAll("_", " ").replace("imu", "IMU");
  const notes = [
    kind.startsWith("MAP_") && (
      <>
        Map <Name name={mapName} />
      </>
    ),
    tokenName && (
      <>
        Token <Name name={tokenName} />
      </>
    ),
    skippedChanges > 0 && `After ${format.plural(skippedChanges, "more change")}`,
  ];
  return (
    <tr>
      <td class="time">
        <time dateTime={time}>{format.moment(time)}</time>
      </td>
      <td class="kind">
        <span class={`badge ${TONES[kind] ?? "info"}`}>{words}</span>
      </td>
      <td class="drive" data-label="Drive">
        {drive > 0 ? <a href={driveLink(vehicleId, drive)}>{drive}</a> : "–"}
      </td>
      <td class="place" data-label="Place (m)">
        {placeOf(event)}
      </td>
      <td class="cause">
        {cause && <p class="sentence">{escapeHidden(cause)}</p>}
        {notes.map(
          (note, place) =>
            note && (
              <p key={place} class="muted">
                {note}
              </p>
            ),
        )}
      </td>
    </tr>
  );
}

function placeOf({ kind, pose, mapPose, mapName }: FleetEvent): string {
  // A map that was just saved is not the one that `mapPose` is in.
  const inMap = mapPose && kind !== "EVENT_KIND_MAP_SAVED";
  const shown = inMap ? mapPose : pose;
  if (!shown) return "–";
  const { x = 0, y = 0 } = shown.position ?? {};
  const frame = inMap ? ` in ${displayName(mapName) || "the map"}` : "";
  return `${format.fixed(x, 1)}, ${format.fixed(y, 1)}${frame}`;
}
