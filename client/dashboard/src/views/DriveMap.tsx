import { driveQuery, mapUrl, sessionUrl } from "../api/client";
import type { Estimate, Pose, Session } from "../api/types";
import { Choice } from "../components/controls";
import { MapPanel } from "../components/MapPanel";
import type { CloudSource } from "../state/cloud";
import type { Tone } from "../state/health";
import { changeSettings } from "../state/route";
import type { Track } from "../state/track";
import { errorEllipse } from "../viewer/geometry";

/** The saved map that a drive localizes in, or the one that it has made itself. */
export type Frame = "saved" | "own";

interface Props {
  session: Session;
  track: Track;
  estimate?: Estimate;
  /** In the frame on show. */
  pose?: Pose;
  tone: Tone;
  frame: Frame;
  onFrame(frame: Frame): void;
  /** Of its own map. Absent: the newest. */
  segment?: number;
}

export function DriveMap({ session, track, estimate, pose, tone, frame, onFrame, segment }: Props) {
  const { vehicleId, sessionId, drive, config } = session;
  const mapName = frame === "saved" ? config?.mapName : undefined;
  const source: CloudSource = mapName
    ? { id: mapName, url: (query) => mapUrl(mapName, "/points", query) }
    : {
        id: `${sessionId} ${segment}`,
        url: (query) => sessionUrl(vehicleId, "/map", { ...query, ...driveQuery(drive, segment) }),
        version: segment ? undefined : session.totals?.scans,
      };
  // An earlier segment has a frame of its own, which the last pose is not in.
  const placed = pose && (mapName || !segment);
  return (
    <MapPanel
      label="Map and path"
      source={source}
      modes={["orbit", "top", "follow"]}
      path={(mapName ? track.mapPath : track.odometryPath).points}
      markers={placed ? [{ pose, tone, uncertainty: errorEllipse(estimate?.covariance) }] : []}
    >
      {config?.mapName && (
        <Choice
          label="Map"
          options={[
            ["saved", "Saved map"],
            ["own", "Own map"],
          ]}
          value={frame}
          onChange={onFrame}
        />
      )}
      {!mapName && session.resets > 0 && <Segments count={session.resets + 1} shown={segment} />}
      <span class="spacer muted">
        {!mapName && config?.mapName && !config.storeWholeMap && "Keeps what the saved map lacks"}
      </span>
    </MapPanel>
  );
}

function Segments({ count, shown = count }: { count: number; shown?: number }) {
  const choose = (value: string) => changeSettings({ segment: Number(value) < count ? value : "" });
  return (
    <select
      aria-label="Segment"
      title="Each reset begins a new segment of the map"
      value={shown}
      onChange={(event) => choose(event.currentTarget.value)}
    >
      {Array.from({ length: count }, (_, i) => i + 1).map((number) => (
        <option key={number} value={number}>
          Segment {number} of {count}
        </option>
      ))}
    </select>
  );
}
