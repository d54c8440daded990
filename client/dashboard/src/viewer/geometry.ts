import { Quaternion, Vector3 } from "three";
import type { Pose } from "../api/types";

export function positionOf(pose: Pose): Vector3 {
  return pose.position ? new Vector3().copy(pose.position) : new Vector3();
}

export function rotationOf({ orientation: q }: Pose): Quaternion {
  return q ? new Quaternion(q.x, q.y, q.z, q.w) : new Quaternion();
}

/** Radians from the x axis to the body's forward direction, seen from above. */
export function yawOf(pose: Pose): number {
  const forward = new Vector3(1, 0, 0).applyQuaternion(rotationOf(pose));
  return Math.atan2(forward.y, forward.x);
}

export interface Ellipse {
  majorM: number;
  minorM: number;
  /** Of the major axis, from the body's x axis. */
  angle: number;
}

/** The region of the body's x-y plane that holds 99 % of a 6 x 6 covariance. */
export function errorEllipse(covariance: number[] | undefined): Ellipse | undefined {
  const [xx, xy, , , , , , yy] = covariance ?? [];
  if (xx === undefined || xy === undefined || yy === undefined) return undefined;
  const chiSquare = -2 * Math.log(0.01);
  const mean = (xx + yy) / 2;
  const spread = Math.hypot((xx - yy) / 2, xy);
  return {
    majorM: Math.sqrt(chiSquare * (mean + spread)),
    minorM: Math.sqrt(chiSquare * Math.max(mean - spread, 0)),
    angle: Math.atan2(2 * xy, xx - yy) / 2,
  };
}
