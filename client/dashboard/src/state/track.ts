import { useMemo } from "preact/hooks";
import { driveQuery, pages, type Query, sessionUrl, sleep } from "../api/client";
import type {
  Estimate,
  Session,
  TrajectoryPoint,
  Vector3,
  WatchSessionResponse,
} from "../api/types";
import { watch } from "../api/watch";
import { speedOf } from "./health";
import { useRedraw, useTask } from "./hooks";

const CHART_SCANS = 1200;
const PATH_POINTS = 8000;
/** A longer step between two stamps is a clock that was set, and would squash the charts. */
const MAX_STEP_S = 3600;
const USUAL_STEP_S = 0.1;

/** A path of bounded size: its spacing doubles whenever it grows too long. */
class Path {
  points: Vector3[] = [];
  private spacingM = 0.02;

  add(point: Vector3 | undefined): void {
    if (!point) return;
    const last = this.points.at(-1);
    const step = last ? Math.hypot(point.x - last.x, point.y - last.y, point.z - last.z) : Infinity;
    if (step >= this.spacingM) this.points.push(point);
    if (this.points.length <= PATH_POINTS) return;
    const { points } = this;
    this.points = [];
    this.spacingM *= 2;
    for (const kept of points) this.add(kept);
  }
}

export type Sample = TrajectoryPoint & { timeS: number };

/** One session's history. */
export class Track {
  readonly odometryPath = new Path();
  readonly mapPath = new Path();
  /** The newest scans, for charts. */
  readonly samples: Sample[] = [];
  /** Newer than the session's summary while results are streaming. */
  estimate?: Estimate;

  get sequence(): number {
    return Number(this.samples.at(-1)?.sequence ?? 0);
  }

  add(point: TrajectoryPoint): void {
    if (Number(point.sequence) <= this.sequence) return;
    this.odometryPath.add(point.pose?.position);
    this.mapPath.add(point.mapPose?.position);
    // Stamps jump either way at a reset or a clock step, and a chart's time must only go on.
    const last = this.samples.at(-1);
    const stepS = last ? Number(BigInt(point.stampNs) - BigInt(last.stampNs)) / 1e9 : 0;
    const shownS = stepS > 0 && stepS < MAX_STEP_S ? stepS : USUAL_STEP_S;
    this.samples.push({ ...point, timeS: last ? last.timeS + shownS : 0 });
    if (this.samples.length > CHART_SCANS) this.samples.shift();
  }

  addResults({ results }: WatchSessionResponse): void {
    for (const { sequence, estimate, timing } of results) {
      if (!estimate) continue;
      this.estimate = estimate;
      this.add({
        sequence,
        stampNs: estimate.stampNs,
        pose: estimate.pose,
        mapPose: estimate.localization?.mapPose,
        speedMps: speedOf(estimate),
        inlierRatio: estimate.match?.inlierRatio,
        latencyS: timing?.latencyS,
      });
    }
  }
}

/** The session's history so far, and then each result as it comes. `drive` names an earlier one. */
export function useTrack({ vehicleId, sessionId, state }: Session, drive?: number): Track {
  const redraw = useRedraw();
  const track = useMemo(() => new Track(), [sessionId]);
  const streaming = !drive && state === "SESSION_STATE_STREAMING";

  useTask(
    async (signal) => {
      const catchUp = async () => {
        const range = { afterSequence: track.sequence, pageSize: 5000, ...driveQuery(drive) };
        const url = (page: Query) => sessionUrl(vehicleId, "/trajectory", { ...range, ...page });
        for await (const { points } of pages<{ points: TrajectoryPoint[] }>(url, signal)) {
          for (const point of points) track.add(point);
        }
        track.estimate = undefined;
        redraw();
      };
      const message = async (update: WatchSessionResponse, first: boolean) => {
        if (first || update.skippedResults !== "0") await catchUp();
        track.addResults(update);
        redraw();
      };
      if (streaming) return watch(sessionUrl(vehicleId, "/watch"), { message }, signal);
      while (!signal.aborted) {
        try {
          return await catchUp();
        } catch {
          await sleep(2000, signal);
        }
      }
    },
    [track, streaming, drive],
  );
  return track;
}
