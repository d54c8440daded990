import type { Tone } from "./health";

/** By WarningCode: how much it matters, what it means, and what to do. */
export const WARNINGS: Record<string, [Tone, string, string]> = {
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
  LIDAR_SILENT: ["warn", "One LiDAR sends nothing of use", "Check its cable, driver and window."],
  LIDAR_RETURNED: ["info", "A LiDAR is back", "It is in use again."],
  LIDAR_DISAGREES: ["warn", "One LiDAR is left out", "Check its mounting and its clock."],
  WHEELS_MISSING: ["warn", "Wheel speeds are missing", "Check the link to the wheel encoders."],
  WHEEL_SLIP: ["info", "The wheels slip", "They are left out until they agree with the scans."],
  WHEELS_STUCK: ["warn", "The wheel speed does not change", "Check the encoders and their driver."],
  WHEEL_UNITS: ["warn", "Wheel speeds look wrong", "Send metres a second, positive forwards."],
  WHEEL_CLOCK_SKEW: ["warn", "The wheels are on another clock", "Stamp them by the LiDAR's clock."],
  IMU_CALIBRATED: [
    "info",
    "The IMU has been calibrated from the motion",
    "Put these values in the vehicle's configuration, so that it is fused from the start.",
  ],
  GNSS_MISSING: ["info", "GNSS fixes have stopped", "Odometry bridges the outage."],
  GNSS_INVALID: ["warn", "GNSS fixes hold no position", "Check the antenna and the receiver."],
  GNSS_REJECTED: ["info", "GNSS fixes jump away", "They are left out, as reflections."],
  GNSS_CLOCK_SKEW: ["warn", "GNSS is on another clock", "Stamp fixes by the LiDAR's clock."],
  GNSS_DISAGREES: [
    "warn",
    "GNSS describes another path",
    "Check the order and unit of its coordinates, and that this is the right map.",
  ],
  SAMPLES_REFUSED: [
    "warn",
    "Wheel or GNSS samples were left out",
    "Send finite values, in the order of their stamps.",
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
