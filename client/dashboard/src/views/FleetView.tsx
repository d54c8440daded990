import { mapUrl } from "../api/client";
import type { ServerInfo, Session } from "../api/types";
import { Command, Empty, Name } from "../components/controls";
import { MapPanel } from "../components/MapPanel";
import * as format from "../format";
import { displayName } from "../names";
import type { Fleet } from "../state/fleet";
import { needsAttention } from "../state/health";
import { useTitle } from "../state/hooks";
import { changeSettings } from "../state/route";
import { FleetTable } from "./FleetTable";
import { markersIn, type Row, rowsOf } from "./fleet-rows";

/** The tiles, each of which filters the table. */
const GROUPS: { name: string; label: string; has(row: Row): boolean }[] = [
  { name: "", label: "Vehicles", has: () => true },
  { name: "attention", label: "Need attention", has: (row) => needsAttention(row.status) },
  {
    name: "streaming",
    label: "Streaming",
    has: (row) => row.session.state === "SESSION_STATE_STREAMING",
  },
  {
    name: "finished",
    label: "Finished",
    has: (row) => row.session.state === "SESSION_STATE_FINISHED",
  },
];

interface Props {
  fleet: Fleet;
  server: ServerInfo;
  settings: URLSearchParams;
}

export function FleetView({ fleet, server, settings }: Props) {
  const rows = rowsOf(fleet);
  const troubled = rows.filter((row) => needsAttention(row.status)).length;
  useTitle(troubled > 0 ? `(${troubled}) Fleet` : "Fleet");
  if (!fleet.sessions) return <p class="muted">Loading the fleet…</p>;
  if (rows.length === 0) return <FirstVehicle server={server} />;

  const group = GROUPS.find(({ name }) => name === (settings.get("show") ?? ""));
  const search = (settings.get("q") ?? "").trim().toLowerCase();
  const matches = ({ session: { vehicleId, config }, status }: Row) =>
    [vehicleId, displayName(vehicleId), config?.method, config?.mapName, status.label].some(
      (text) => text?.toLowerCase().includes(search),
    );
  const shown = rows.filter((row) => (group?.has(row) ?? true) && matches(row));
  const total = (of: (rates: NonNullable<Session["rates"]>) => number) =>
    rows.reduce((sum, { session }) => sum + (session.rates ? of(session.rates) : 0), 0);

  return (
    <>
      <h1 class="unseen">Fleet</h1>
      <div class="tiles">
        {GROUPS.map(({ name, label, has }) => (
          <button
            type="button"
            key={name}
            class={`card tile ${name === "attention" && troubled > 0 ? "alarm" : ""}`}
            aria-pressed={name === group?.name}
            onClick={() => changeSettings({ show: name, page: "" })}
          >
            {label} <strong>{format.count(rows.filter(has).length)}</strong>
          </button>
        ))}
        <p class="card tile">
          Scans a second <strong>{format.count(Math.round(total((r) => r.scanRateHz)))}</strong>
        </p>
        <p class="card tile">
          Uplink <strong>{format.bitRate(total((r) => r.uplinkBitsPerSecond))}</strong>
        </p>
      </div>
      <SharedMap rows={rows} shown={shown} chosen={settings.get("map")} />
      <FleetTable rows={shown} settings={settings} />
    </>
  );
}

function SharedMap({ rows, shown, chosen }: { rows: Row[]; shown: Row[]; chosen: string | null }) {
  const active = rows.filter(({ session }) => session.state !== "SESSION_STATE_FINISHED");
  const names = [...new Set(active.flatMap(({ session }) => session.config?.mapName || []))].sort();
  const name = names.find((candidate) => candidate === chosen) ?? names[0];
  if (name === undefined) return null;
  const markers = markersIn(name, shown);
  return (
    <MapPanel
      label={`Vehicles in ${displayName(name)}`}
      source={{ id: name, url: (query) => mapUrl(name, "/points", query) }}
      modes={["orbit", "top"]}
      markers={markers}
    >
      <h2>
        {names.length === 1 ? (
          <Name name={name} />
        ) : (
          <select
            aria-label="Saved map"
            value={name}
            onChange={(event) => changeSettings({ map: event.currentTarget.value })}
          >
            {names.map((option) => (
              <option key={option} value={option}>
                {displayName(option)}
              </option>
            ))}
          </select>
        )}{" "}
        <span class="muted">{format.plural(markers.length, "vehicle")} on this map</span>
      </h2>
    </MapPanel>
  );
}

function FirstVehicle({ server }: { server: ServerInfo }) {
  const flags = [
    `--server ${location.hostname}:${server.grpcPort}`,
    ...(server.tls ? ["--tls"] : []),
    ...(server.tokensRequired ? ["--token TOKEN"] : []),
  ].join(" ");
  return (
    <Empty title="No vehicles yet">
      <p>Stream a recording, such as a ROS bag or a folder of scans, and it shows here at once.</p>
      <Command text={`wayfix stream RECORDING ${flags} --vehicle car-1 --out poses.tum`} />
      <p>With no recording at hand, stream a simulated fleet.</p>
      <Command text={`wayfix simulate ${flags}`} />
    </Empty>
  );
}
