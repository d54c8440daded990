import { useState } from "preact/hooks";
import { mapUrl, sessionUrl } from "../api/client";
import type { Estimate, Pose, Session } from "../api/types";
import { Chart } from "../components/Chart";
import { Choice, Download, Empty, Facts, StatusBadge } from "../components/controls";
import { MapPanel } from "../components/MapPanel";
import * as format from "../format";
import { type Notice, noticesOf } from "../state/advice";
import type { CloudSource } from "../state/cloud";
import type { Fleet } from "../state/fleet";
import { ageS, liveSpeedOf, type Status, statusOf } from "../state/health";
import { useTitle } from "../state/hooks";
import { mapLink } from "../state/route";
import { type Sample, useTrack } from "../state/track";
import { errorEllipse, positionOf, yawOf } from "../viewer/geometry";
import { VehicleActions } from "./VehicleActions";

export function VehicleView({ id, fleet, admin }: { id: string; fleet: Fleet; admin: boolean }) {
  useTitle(id);
  if (!fleet.sessions) return <p class="muted">Loading the vehicle…</p>;
  const session = fleet.sessions.get(id);
  if (session) {
    return <Vehicle session={session} status={statusOf(session, !fleet.outage)} admin={admin} />;
  }
  return (
    <Empty title="This vehicle has no session">
      <p>
        <bdi>{id}</bdi> shows here as soon as it streams.
      </p>
      <a href="#/">Go to the fleet</a>
    </Empty>
  );
}

function Vehicle({ session, status, admin }: { session: Session; status: Status; admin: boolean }) {
  const { vehicleId, config } = session;
  const track = useTrack(session);
  const [frame, setFrame] = useState<"saved" | "own">("saved");
  const estimate = track.estimate ?? session.estimate;
  const mapName = frame === "saved" ? config?.mapName : undefined;
  const pose = mapName ? estimate?.localization?.mapPose : estimate?.pose;
  const source: CloudSource = mapName
    ? { id: mapName, url: (query) => mapUrl(mapName, "/points", query) }
    : {
        id: session.sessionId,
        url: (query) => sessionUrl(vehicleId, "/map", query),
        version: session.totals?.scans,
      };
  const uncertainty = errorEllipse(estimate?.covariance);

  return (
    <>
      <div class="heading">
        <h1>
          <bdi>{vehicleId}</bdi>
        </h1>
        <StatusBadge status={status} />
        {admin && <VehicleActions session={session} />}
      </div>
      <div class="vehicle-layout">
        <MapPanel
          label="Map and path"
          source={source}
          modes={["orbit", "top", "follow"]}
          path={(mapName ? track.mapPath : track.odometryPath).points}
          markers={pose ? [{ pose, tone: status.tone, uncertainty }] : []}
        >
          {config?.mapName && (
            <Choice
              label="Map"
              options={[
                ["saved", "Saved map"],
                ["own", "Own map"],
              ]}
              value={frame}
              onChange={setFrame}
            />
          )}
          <span class="spacer" />
        </MapPanel>
        <aside>
          <Notices notices={noticesOf(session, status)} />
          <Details session={session} estimate={estimate} pose={pose} />
          <section class="card padded">
            <h2>Downloads</h2>
            <div class="downloads">
              <Download href={sessionUrl(vehicleId, "/map.pcd")}>Map PCD</Download>
              <Download href={sessionUrl(vehicleId, "/map.ply")}>Map PLY</Download>
              <Download href={sessionUrl(vehicleId, "/trajectory.tum")}>Trajectory</Download>
              {config?.mapName && (
                <Download href={sessionUrl(vehicleId, "/trajectory-in-map.tum")}>
                  Trajectory in the saved map
                </Download>
              )}
            </div>
          </section>
        </aside>
        <Charts samples={track.samples} />
      </div>
    </>
  );
}

function Notices({ notices }: { notices: Notice[] }) {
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

function Details(props: { session: Session; estimate?: Estimate; pose?: Pose }) {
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
            "Saved map": <a href={mapLink(config.mapName)}>{config.mapName}</a>,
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

function Charts({ samples }: { samples: Sample[] }) {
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
