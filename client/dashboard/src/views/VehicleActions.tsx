import { useState } from "preact/hooks";
import { apiUrl, driveQuery, send, sessionUrl } from "../api/client";
import type { Pose, Session } from "../api/types";
import { Action, Name } from "../components/controls";
import * as format from "../format";
import { mapLink, vehicleLink } from "../state/route";
import { positionOf, yawOf } from "../viewer/geometry";

interface Props {
  session: Session;
  /** Another drive has followed this one. */
  earlier: boolean;
  /** The segment of its map that is on show. Absent: the newest. */
  segment?: number;
  /** The vehicle has more drives than this one. */
  hasOthers: boolean;
  onDriveDeleted(): void;
}

/** What an administrator can do to a drive, and to its vehicle. */
export function VehicleActions({ session, earlier, segment, hasOthers, onDriveDeleted }: Props) {
  const { vehicleId, config, estimate, drive } = session;
  const running = !earlier && session.state !== "SESSION_STATE_FINISHED";
  const post = (tail: string) => (form: FormData) =>
    send("POST", sessionUrl(vehicleId, tail), { pose: poseFrom(form) });
  const search = () => send("POST", sessionUrl(vehicleId, "/pose"), { search: true });
  const save = async (form: FormData) => {
    const name = String(form.get("name")).trim();
    await send("POST", apiUrl("maps"), { vehicleId, name, ...driveQuery(drive, segment) });
    location.hash = mapLink(name);
  };
  const remove = async () => {
    await send("DELETE", sessionUrl(vehicleId));
    location.hash = "#/";
  };
  const removeDrive = async () => {
    await send("DELETE", sessionUrl(vehicleId, "", { drive }));
    onDriveDeleted();
    location.hash = vehicleLink(vehicleId);
  };

  return (
    <div class="buttons">
      {running && config?.mapName && (
        <Action label="Set pose" title="Say where the vehicle is" run={post("/pose")}>
          <p>
            Give its pose in{" "}
            <strong>
              <Name name={config.mapName} />
            </strong>
            , to within about 3 m and 20°. Point at the map to read coordinates.
          </p>
          <PoseFields pose={estimate?.localization?.mapPose ?? {}} />
        </Action>
      )}
      {running && config?.mapName && (
        <Action label="Search" title="Search the whole map?" run={search}>
          <p>It forgets where it is, and has no pose in the map until one place clearly fits.</p>
        </Action>
      )}
      {running && (
        <Action label="Reset" title="Reset this session?" run={post("/reset")}>
          <p>
            It forgets its map and motion, and goes on from this pose. The trajectory stays, and so
            does the map so far, as an earlier segment.
          </p>
          <PoseFields pose={estimate?.pose ?? {}} />
        </Action>
      )}
      <Action label="Save map" title="Save this drive's map" run={save}>
        <p>Its loops are closed, and other vehicles can then localize in it. It never changes.</p>
        <label>
          Name
          <input name="name" required autocomplete="off" placeholder="depot-north" />
        </label>
      </Action>
      {hasOthers && drive > 0 && (
        <Action label="Delete drive" title={`Delete drive ${drive}?`} danger run={removeDrive}>
          <p>
            Its map and trajectory are removed for good{running && ", and its stream ends"}. The
            other drives of <Name name={vehicleId} /> stay, and so do saved maps.
          </p>
        </Action>
      )}
      <Action label="Delete" title="Delete all drives of this vehicle?" danger run={remove}>
        <p>
          All drives of <Name name={vehicleId} /> are removed for good, each with its map and
          trajectory, and its stream ends. Saved maps stay.
        </p>
      </Action>
    </div>
  );
}

function PoseFields({ pose }: { pose: Pose }) {
  // The vehicle moves on while its operator types.
  const [start] = useState(pose);
  const { x, y, z } = positionOf(start);
  const fields = [
    ["x", "x (m)", x],
    ["y", "y (m)", y],
    ["z", "z (m)", z],
    ["heading", "Heading (°)", (yawOf(start) * 180) / Math.PI],
  ] as const;
  return (
    <div class="fields">
      {fields.map(([name, label, value]) => (
        <label key={name}>
          {label}
          <input
            name={name}
            type="number"
            step="any"
            required
            defaultValue={format.fixed(value, 2)}
          />
        </label>
      ))}
    </div>
  );
}

function poseFrom(form: FormData): Pose {
  const field = (name: string) => Number(form.get(name));
  const halfYaw = (field("heading") * Math.PI) / 360;
  return {
    position: { x: field("x"), y: field("y"), z: field("z") },
    orientation: { x: 0, y: 0, z: Math.sin(halfYaw), w: Math.cos(halfYaw) },
  };
}
