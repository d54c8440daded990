import type { ComponentChildren } from "preact";
import type { Session } from "../api/types";
import { Name, StatusBadge } from "../components/controls";
import * as format from "../format";
import { displayName } from "../names";
import { ageS, liveSpeedOf } from "../state/health";
import { changeSettings, mapLink, vehicleLink } from "../state/route";
import type { Row } from "./fleet-rows";

const PAGE_ROWS = 50;

interface Column {
  name: string;
  label: string;
  numeric?: boolean;
  key(row: Row): string | number | undefined;
  cell(row: Row): ComponentChildren;
}

function figure(
  name: string,
  label: string,
  value: (session: Session) => number | undefined,
  show: (value: number | undefined) => string,
): Column {
  const key = (row: Row) => value(row.session);
  return { name, label, numeric: true, key, cell: (row) => show(key(row)) };
}

const STATE: Column = {
  name: "state",
  label: "State",
  key: (row) => row.status.rank,
  cell: (row) => <StatusBadge status={row.status} />,
};

const COLUMNS: Column[] = [
  {
    name: "vehicle",
    label: "Vehicle",
    key: (row) => row.session.vehicleId,
    cell: ({ session: { vehicleId } }) => (
      <a href={vehicleLink(vehicleId)} title={displayName(vehicleId)}>
        <Name name={vehicleId} />
      </a>
    ),
  },
  STATE,
  {
    name: "method",
    label: "Method",
    key: (row) => row.session.config?.method,
    cell: (row) => row.session.config?.method,
  },
  {
    name: "map",
    label: "Map",
    key: (row) => row.session.config?.mapName || undefined,
    cell: ({ session: { config } }) =>
      config?.mapName ? (
        <a href={mapLink(config.mapName)}>
          <Name name={config.mapName} />
        </a>
      ) : (
        "–"
      ),
  },
  figure("speed", "Speed", liveSpeedOf, format.speed),
  figure("distance", "Distance", (s) => s.totals?.distanceM, format.length),
  figure("rate", "Scan rate", (s) => s.rates?.scanRateHz, format.rate),
  figure("latency", "Latency", (s) => s.rates?.latencyS, format.latency),
  figure("drops", "Drops", (s) => Number(s.totals?.droppedScans ?? 0), format.count),
  figure("uplink", "Uplink", (s) => s.rates?.uplinkBitsPerSecond, format.bitRate),
  figure("contact", "Last contact", (s) => ageS(s.lastContactTime), format.ago),
];

const names = new Intl.Collator(undefined, { numeric: true });

/** Unknown values come last either way, and ties go by vehicle. */
function sorted(rows: Row[], column: Column, descending: boolean): Row[] {
  const keyed = rows.map((row) => ({ row, key: column.key(row) }));
  keyed.sort(({ row: rowA, key: a }, { row: rowB, key: b }) => {
    let order = Number(a === undefined) - Number(b === undefined);
    if (a !== undefined && b !== undefined) {
      order = typeof a === "number" ? a - Number(b) : names.compare(a, String(b));
      if (descending) order = -order;
    }
    return order || names.compare(rowA.session.vehicleId, rowB.session.vehicleId);
  });
  return keyed.map(({ row }) => row);
}

export function FleetTable({ rows, settings }: { rows: Row[]; settings: URLSearchParams }) {
  const sort = settings.get("sort") ?? "";
  const descending = sort.startsWith("-");
  const sortedBy = COLUMNS.find(({ name }) => name === sort.replace("-", "")) ?? STATE;
  const lastPage = Math.max(1, Math.ceil(rows.length / PAGE_ROWS));
  const page = Math.min(Math.max(Math.floor(Number(settings.get("page"))) || 1, 1), lastPage);
  const first = (page - 1) * PAGE_ROWS;
  const shown = sorted(rows, sortedBy, descending).slice(first, first + PAGE_ROWS);

  const sortBy = (column: Column) => {
    const down = column === sortedBy ? !descending : column.numeric;
    changeSettings({ sort: `${down ? "-" : ""}${column.name}`, page: "" });
  };
  const turn = (label: string, to: number) => (
    <button
      type="button"
      class="small"
      disabled={to < 1 || to > lastPage}
      onClick={() => changeSettings({ page: String(to) })}
    >
      {label}
    </button>
  );
  const direction = descending ? "descending" : "ascending";

  return (
    <section class="card" aria-label="Sessions">
      <div class="toolbar">
        <input
          type="search"
          aria-label="Search"
          placeholder="Search by vehicle, state, method or map"
          value={settings.get("q") ?? ""}
          onInput={(event) => changeSettings({ q: event.currentTarget.value, page: "" })}
        />
        <span class="muted">
          {lastPage > 1 &&
            `${format.count(first + 1)} to ${format.count(first + shown.length)} of `}
          {format.plural(rows.length, "vehicle")}
        </span>
        {lastPage > 1 && turn("Previous", page - 1)}
        {lastPage > 1 && turn("Next", page + 1)}
      </div>
      <div class="table">
        <table>
          <thead>
            <tr>
              {COLUMNS.map((column) => (
                <th
                  key={column.name}
                  scope="col"
                  class={column.numeric ? "numeric" : column.name}
                  aria-sort={column === sortedBy ? direction : undefined}
                >
                  <button type="button" onClick={() => sortBy(column)}>
                    {column.label}
                  </button>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {shown.map((row) => (
              <tr key={row.session.vehicleId}>
                {COLUMNS.map(({ name, label, numeric, cell }) => (
                  <td key={name} class={numeric ? "numeric" : name} data-label={label}>
                    {cell(row)}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {rows.length === 0 && <p class="none muted">No vehicle matches.</p>}
    </section>
  );
}
