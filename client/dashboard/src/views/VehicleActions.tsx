import { useState } from "preact/hooks";
import { apiUrl, send, sessionUrl } from "../api/client";
import type { Pose, Session } from "../api/types";
import { Action } from "../components/controls";
import * as format from "../format";
import { mapLink } from "../state/route";
import { positionOf, yawOf } from "../viewer/geometry";

/** What an administrator can do to a session. */
export function VehicleActions({ session }: { session: Session }) {
  const { vehicleId, config, estimate } = session;
  const running = session.state !== "SESSION_STATE_FINISHED";
  const post = (tail: string) => (form: FormData) =>
    send("POST", sessionUrl(vehicleId, tail), { pose: poseFrom(form) });
  const save = async (form: FormData) => {
    const name = String(form.get("name")).trim();
    await send("POST", apiUrl("maps"), { vehicleId, name });
    location.hash = mapLink(name);
  };
  const remove = async () => {
    await send("DELETE", sessionUrl(vehicleId));
    location.hash = "#/";
  };

  return (
    <div class="buttons">
      {running && config?.mapName && (
        <Action label="Set pose" title="Say where the vehicle is" run={post("/pose")}>
          <p>
            Give its pose in <strong>{config.mapName}</strong>, to within about 3 m and 20°. Point
            at the map to read coordinates.
          </p>
          <PoseFields pose={estimate?.localization?.mapPose ?? {}} />
        </Action>
      )}
      {running && (
        <Action label="Reset" title="Reset this session?" run={post("/reset")}>
          <p>It forgets its map and motion, and goes on from this pose. The trajectory stays.</p>
          <PoseFields pose={estimate?.pose ?? {}} />
        </Action>
      )}
      <Action label="Save map" title="Save this vehicle's map" run={save}>
        <p>Other vehicles can then localize in it. A saved map never changes.</p>
        <label>
          Name
          <input name="name" required autocomplete="off" placeholder="depot-north" />
        </label>
      </Action>
      <Action label="Delete" title="Delete this session?" danger run={remove}>
        <p>
          The map and trajectory of <bdi>{vehicleId}</bdi> are removed for good, and its stream
          ends. Saved maps stay.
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
