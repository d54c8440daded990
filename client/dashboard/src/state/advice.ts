import type { Session } from "../api/types";
import { escapeHidden } from "../names";
import type { Status, Tone } from "./health";

export interface Notice {
  key: string;
  tone: Tone;
  title: string;
  /** The server's own words, with figures. */
  cause?: string;
  advice?: string;
}

/** By WarningCode: how much it matters, what it means, and what to do. */
const WARNINGS: Record<string, [Tone, string, string]> = {
  INVALID_POINTS: [
    "info",
    "Some points were invalid",
    "Beams with no return are normal. If most points are invalid, clean the sensor's window.",
  ],
  NO_POINT_TIMES: [
    "info",
    "Points carry no times",
    "Unless the scans are already corrected for motion, turn on per-point time in the driver.",
  ],
  STRAY_POINT_TIMES: [
    "warn",
    "Some point times are impossible",
    "Run wayfix inspect on a recording to check the time field and its unit.",
  ],
  NO_INTENSITY: [
    "info",
    "Points carry no intensity",
    "Turn on intensity in the driver. It helps most in corridors and tunnels.",
  ],
  TOO_FEW_POINTS: [
    "warn",
    "The sensor sees too little",
    "The pose is a prediction. Check that the sensor is not covered.",
  ],
  SCAN_GAP: [
    "warn",
    "Scans are missing",
    "Check the sensor's cable and the load on the vehicle's computer.",
  ],
  WEAK_GEOMETRY: [
    "warn",
    "The surroundings are too plain",
    "Expect drift along a corridor, tunnel or open field. An IMU and intensity both help.",
  ],
  POOR_MATCH: [
    "warn",
    "Scans fit the map badly",
    "Slow down, and check for a blocked or loose sensor. Reset the session if it lasts.",
  ],
  IMU_MISSING: [
    "warn",
    "The IMU is late or silent",
    "Tracking goes on from LiDAR alone. Check the IMU's driver and cable.",
  ],
  IMU_UNITS: [
    "warn",
    "The IMU's units look wrong",
    "Declare g or degrees a second when the vehicle opens its stream.",
  ],
  IMU_STUCK: ["warn", "The IMU's readings do not change", "Restart the IMU or its driver."],
  IMU_CLOCK_SKEW: [
    "warn",
    "The IMU and LiDAR clocks disagree",
    "Synchronise the clocks, or give the offset when the vehicle opens its stream.",
  ],
  IMU_DISAGREES: [
    "warn",
    "The IMU and LiDAR see different motion",
    "Check the IMU's mounting and axes. Tracking goes on without it.",
  ],
  MISSES_AT_MAX_RANGE: [
    "info",
    "Misses are reported as points",
    "They are left out. If the driver can omit rays without a return, turn that on.",
  ],
  SPLIT_SWEEPS: [
    "info",
    "Sweeps come in parts",
    "They are joined, and the poses in between are predicted. Have the driver publish whole turns.",
  ],
  UNDISTORTED_POINTS: [
    "info",
    "Point times do not fit the points",
    "The scans are already corrected for motion. Send them without point times.",
  ],
  IMU_BURSTS: [
    "info",
    "IMU samples are stamped in bursts",
    "They are spaced evenly. Stamps from the IMU's own clock are more exact.",
  ],
  IMU_WITHOUT_GRAVITY: [
    "warn",
    "The IMU's accelerations lack gravity",
    "Send the raw accelerations, which read 9.8 m/s² upward at rest.",
  ],
  WRONG_FRAME: [
    "bad",
    "The points are in a world frame",
    "Send the driver's own topic, not one that another node has registered. Then reset the session.",
  ],
  POINT_UNIT: [
    "warn",
    "The points are not in metres",
    "Declare millimetres or centimetres when the vehicle opens its stream.",
  ],
  PLANAR_SCAN: [
    "bad",
    "The points come from a 2D scanner",
    "Odometry needs a 3D sensor. Check that the vehicle sends the right topic.",
  ],
  MOVING_WITH_SENSOR: [
    "info",
    "Something in view moves with the sensor",
    "It is left out. If it is the vehicle's own body, a crop box does so from the first scan.",
  ],
  CLOCK_STEP: [
    "warn",
    "The vehicle's clock was set",
    "The drive goes on in the new time, so its stamps jump here. Have the vehicle set its clock before it streams, and only slew it afterwards.",
  ],
  IMU_REFUSED: [
    "warn",
    "IMU samples were left out",
    "Send finite samples in the order of their stamps, with scans in between.",
  ],
  INPUT_GAP: [
    "warn",
    "Data was lost in an outage",
    "Give the vehicle a larger resume buffer, and check the path where the gap is.",
  ],
  SCANS_DROPPED: [
    "warn",
    "Scans come faster than the server takes them",
    "Give the server more cores, add a replica, or choose a cheaper method.",
  ],
  NOT_DURABLE: [
    "bad",
    "The server cannot save this session",
    "Tracking goes on, but would not survive a restart. Check the disk or the database.",
  ],
  MISLEADING_ID: [
    "warn",
    "The vehicle's id may look like another's",
    "It has blanks or characters that do not show, which this page writes as \\u{…}. Check which vehicle this is, and correct the id in its configuration.",
  ],
};

/** What an operator should know of a session, the most urgent first. */
export function noticesOf(session: Session, status: Status): Notice[] {
  const notices = new Map<string, Notice>();
  if (status.advice) {
    const { tone, label: title, advice } = status;
    const cause = tone === "warn" ? session.estimate?.localization?.message : undefined;
    notices.set(title, { key: title, tone, title, cause: cause && escapeHidden(cause), advice });
  }
  for (const { code, message } of [...session.warnings, ...(session.estimate?.warnings ?? [])]) {
    const [tone, title, advice] = WARNINGS[String(code).replace("WARNING_CODE_", "")] ?? [];
    const notice = { key: code, tone: tone ?? "warn", title: title ?? "Warning", advice };
    notices.set(code, { ...notice, cause: escapeHidden(message) });
  }
  const order = ["bad", "warn", "info"];
  return [...notices.values()].sort((a, b) => order.indexOf(a.tone) - order.indexOf(b.tone));
}
