// The parts of proto/wayfix/v1 that the dashboard reads, in protobuf's JSON mapping: 64-bit
// integers and timestamps are strings, and absent messages are left out.

export interface Vector3 {
  x: number;
  y: number;
  z: number;
}

export interface Pose {
  position?: Vector3;
  orientation?: Vector3 & { w: number };
}

export interface Warning {
  code: string;
  message: string;
}

export interface Estimate {
  stampNs: string;
  pose?: Pose;
  twist?: { linear?: Vector3 };
  covariance: number[];
  state: `TRACKING_STATE_${"INITIALIZING" | "TRACKING" | "DEGRADED" | "LOST"}`;
  imuFused: boolean;
  warnings: Warning[];
  match?: { inlierRatio: number; rmsResidualM: number };
  localization?: {
    state: `LOCALIZATION_STATE_${"NOT_LOCALIZED" | "LOCALIZED" | "COASTING"}`;
    mapPose?: Pose;
    message: string;
  };
}

export interface Session {
  vehicleId: string;
  sessionId: string;
  config?: { method: string; mapName: string; storeWholeMap: boolean };
  state: `SESSION_STATE_${"STREAMING" | "DISCONNECTED" | "FINISHED"}`;
  createTime?: string;
  lastContactTime?: string;
  checkpointTime?: string;
  estimate?: Estimate;
  warnings: Warning[];
  totals?: { scans: string; droppedScans: string; refusedScans: string; distanceM: number };
  rates?: { scanRateHz: number; uplinkBitsPerSecond: number; latencyS?: number };
  replica: string;
  /** From 1. 0 until the store has taken the session. */
  drive: number;
  resets: number;
}

export interface Drive {
  number: number;
  session: Session;
  sizeBytes: string;
}

export interface FleetEvent {
  id: string;
  time: string;
  /** A number if the server is newer than its API's names. */
  kind: `EVENT_KIND_${string}` | number;
  cause: string;
  /** 0: none in particular. */
  drive: number;
  mapName: string;
  tokenName: string;
  pose?: Pose;
  mapPose?: Pose;
  skippedChanges: number;
}

export interface TrajectoryPoint {
  sequence: string;
  stampNs: string;
  pose?: Pose;
  mapPose?: Pose;
  speedMps?: number;
  inlierRatio?: number;
  latencyS?: number;
}

export interface SavedMap {
  name: string;
  createTime?: string;
  pointCount: string;
  bounds?: { min?: Vector3; max?: Vector3 };
  sizeBytes: string;
  sourceVehicleId: string;
  baseMap: string;
  sources: { drive: { vehicleId: string } }[];
}

export interface ServerInfo {
  version: string;
  grpcPort: number;
  tls: boolean;
  tokensRequired: boolean;
  role: `ROLE_${"VEHICLE" | "VIEWER" | "ADMIN"}`;
  tokenName: string;
}

export interface WatchSessionsResponse {
  sessions: Session[];
  removedVehicleIds: string[];
  more: boolean;
}

export interface WatchSessionResponse {
  results: { sequence: string; estimate?: Estimate; timing?: { latencyS: number } }[];
  skippedResults: string;
}

export interface MapChunk {
  origin?: Vector3;
  points: string;
}
