import { useState } from "preact/hooks";
import { apiUrl, mapUrl, pages, type Query, send } from "../api/client";
import type { SavedMap } from "../api/types";
import { Action, Command, Download, Empty, Facts, Failure, Name } from "../components/controls";
import { MapPanel } from "../components/MapPanel";
import * as format from "../format";
import { displayName } from "../names";
import type { Fleet } from "../state/fleet";
import { usePolled, useTitle } from "../state/hooks";
import { mapLink, vehicleLink } from "../state/route";
import { markersIn, rowsOf } from "./fleet-rows";

const REFRESH_MS = 5000;

async function loadMaps(signal: AbortSignal): Promise<SavedMap[]> {
  const url = (page: Query) => apiUrl("maps", { pageSize: 1000, ...page });
  const maps: SavedMap[] = [];
  for await (const page of pages<{ maps: SavedMap[] }>(url, signal)) maps.push(...page.maps);
  return maps;
}

export function MapsView({ name, fleet, admin }: { name: string; fleet: Fleet; admin: boolean }) {
  const [deletions, setDeletions] = useState(0);
  const { value: maps, error } = usePolled(loadMaps, REFRESH_MS, [fleet.epoch, deletions]);
  useTitle(displayName(name) || "Maps");
  if (!maps) return error ? <Failure error={error} /> : <p class="muted">Loading the maps…</p>;
  if (maps.length === 0) {
    return (
      <Empty title="No saved maps yet">
        <p>
          Save a vehicle's map from its page or with this command. Others can then localize in it.
        </p>
        <Command text="wayfix map save VEHICLE NAME" />
      </Empty>
    );
  }

  const map = name ? maps.find((candidate) => candidate.name === name) : maps[0];
  const onDeleted = () => {
    setDeletions(deletions + 1);
    location.hash = "#/maps";
  };
  return (
    <div class="maps-layout">
      <nav class="card" aria-label="Saved maps">
        {maps.map((each) => (
          <a key={each.name} href={mapLink(each.name)} aria-current={each === map || undefined}>
            <strong>
              <Name name={each.name} />
            </strong>
            <span class="muted">
              {extent(each)} · {format.bytes(Number(each.sizeBytes))}
            </span>
          </a>
        ))}
      </nav>
      {map ? (
        <MapDetails {...{ map, fleet, admin, onDeleted }} />
      ) : (
        <Empty title="There is no such map">
          <Name name={name} />
        </Empty>
      )}
    </div>
  );
}

function extent({ bounds }: SavedMap): string {
  const { min, max } = bounds ?? {};
  return min && max ? `${Math.round(max.x - min.x)} × ${Math.round(max.y - min.y)} m` : "–";
}

function Origin({ map }: { map: SavedMap }) {
  const linkTo = (vehicleId: string) => (
    <a href={vehicleLink(vehicleId)}>
      <Name name={vehicleId} />
    </a>
  );
  if (map.sourceVehicleId) return linkTo(map.sourceVehicleId);
  if (!map.baseMap) return <>Uploaded</>;
  return (
    <>
      Map <Name name={map.baseMap} />
      {map.sources.map(({ drive }) => (
        <> + {linkTo(drive.vehicleId)}</>
      ))}
    </>
  );
}

function MapDetails(props: { map: SavedMap; fleet: Fleet; admin: boolean; onDeleted(): void }) {
  const { map, fleet, admin, onDeleted } = props;
  const { name } = map;
  const markers = markersIn(name, rowsOf(fleet));
  const remove = () => send("DELETE", mapUrl(name)).then(onDeleted);
  return (
    <div class="stack">
      <div class="heading">
        <h1>
          <Name name={name} />
        </h1>
        <div class="buttons">
          <Download href={mapUrl(name, "/points.pcd")}>PCD</Download>
          <Download href={mapUrl(name, "/points.ply")}>PLY</Download>
          {admin && (
            <Action label="Delete" title="Delete this map?" danger run={remove}>
              <p>
                <Name name={name} /> is removed for good. A map that a session uses cannot be
                deleted.
              </p>
            </Action>
          )}
        </div>
      </div>
      <MapPanel
        label="Preview"
        source={{ id: `${name} ${map.createTime}`, url: (query) => mapUrl(name, "/points", query) }}
        modes={["orbit", "top"]}
        markers={markers}
      >
        <span class="spacer" />
      </MapPanel>
      <section class="card padded wide">
        <Facts
          facts={{
            Points: format.count(Number(map.pointCount)),
            Extent: extent(map),
            Size: format.bytes(Number(map.sizeBytes)),
            Source: <Origin map={map} />,
            Saved: format.date(map.createTime),
            "Vehicles on it": format.count(markers.length),
          }}
        />
      </section>
    </div>
  );
}
