// The cards around a drive's map.

import { driveQuery, sessionUrl } from "../api/client";
import type { Estimate, Pose, Session } from "../api/types";
import { Chart } from "../components/Chart";
import { Download, Facts, Name } from "../components/controls";
import * as format from "../format";
import type { Notice } from "../state/advice";
import { ageS, liveSpeedOf } from "../state/health";
import { mapLink } from "../state/route";
import type { Sample } from "../state/track";
import { errorEllipse, positionOf, yawOf } from "../viewer/geometry";

export function Notices({ notices }: { notices: Notice[] }) {
  return (
    <section class="card padded" aria-label="Warnings">
      <h2>Warnings</h2>
      {notices.length === 0 && <p class="muted">Nothing needs attention.</p>}
      {notices.map(({ key, tone, title, cause, advice }) => (
        <div key={key} class={`notice ${tone}`}>
          <h3>{title}</h3>
          {cause && <p class="muted sentence">{cause}</p>}
          {advice && <p>{advice}</p>}
        </div>
      ))}
    </section>
  );
}

export function Details(props: { session: Session; estimate?: Estimate; pose?: Pose }) {
  const { session, estimate, pose } = props;
  const { config, totals, rates } = session;
  const position = pose && [...positionOf(pose)].map((m) => format.fixed(m, 2)).join(", ");
  return (
    <section class="card padded">
      <h2>Session</h2>
      <Facts
        facts={{
          "Position (m)": position ?? "–",
          Heading: pose ? `${format.fixed((yawOf(pose) * 180) / Math.PI, 1)}°` : "–",
          "Step uncertainty (99 %)": format.length(errorEllipse(estimate?.covariance)?.majorM),
          Speed: format.speed(liveSpeedOf(session)),
          Distance: format.length(totals?.distanceM),
          Method: `${config?.method}${estimate?.imuFused ? " with IMU" : ""}`,
          ...(config?.mapName && {
            "Saved map": (
              <a href={mapLink(config.mapName)}>
                <Name name={config.mapName} />
              </a>
            ),
          }),
          Scans: format.count(Number(totals?.scans ?? 0)),
          "Dropped / refused": [totals?.droppedScans, totals?.refusedScans]
            .map((scans) => format.count(Number(scans ?? 0)))
            .join(" / "),
          "Scan rate": format.rate(rates?.scanRateHz),
          Uplink: format.bitRate(rates?.uplinkBitsPerSecond),
          "Last contact": format.ago(ageS(session.lastContactTime)),
          "Last checkpoint": format.ago(ageS(session.checkpointTime)),
          Started: format.date(session.createTime),
        }}
      />
    </section>
  );
}

export function Downloads({ session, segment }: { session: Session; segment?: number }) {
  const { vehicleId, drive, config } = session;
  const map = (tail: string) => sessionUrl(vehicleId, tail, driveQuery(drive, segment));
  const path = (tail: string) => sessionUrl(vehicleId, tail, driveQuery(drive));
  return (
    <section class="card padded">
      <h2>Downloads</h2>
      <div class="downloads">
        <Download href={map("/map.pcd")}>Map PCD</Download>
        <Download href={map("/map.ply")}>Map PLY</Download>
        <Download href={path("/trajectory.tum")}>Trajectory</Download>
        {config?.mapName && (
          <Download href={path("/trajectory-in-map.tum")}>Trajectory in the saved map</Download>
        )}
      </div>
    </section>
  );
}

export function Charts({ samples }: { samples: Sample[] }) {
  return (
    <div class="charts">
      <Chart
        title="Latency"
        samples={samples}
        value={(sample) => sample.latencyS}
        format={format.latency}
        tick={(s) => (s < 1 ? `${Math.round(1e4 * s) / 10} ms` : `${s} s`)}
        leastMax={0.01}
      />
      <Chart
        title="Match quality"
        samples={samples}
        value={(sample) => sample.inlierRatio}
        format={format.percent}
        tick={format.percent}
        leastMax={1}
      />
      <Chart
        title="Speed"
        samples={samples}
        value={(sample) => sample.speedMps}
        format={format.speed}
        tick={(mps) => `${mps} m/s`}
        leastMax={1}
      />
    </div>
  );
}
