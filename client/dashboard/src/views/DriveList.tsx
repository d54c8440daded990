import type { Drive, Session } from "../api/types";
import { Failure, StatusBadge } from "../components/controls";
import * as format from "../format";
import { earlierStatusOf, type Status } from "../state/health";
import type { Polled } from "../state/hooks";
import { driveLink } from "../state/route";

interface Props {
  drives: Polled<Drive[]>;
  shown?: Session;
  newest: Session;
  newestStatus: Status;
}

/** A vehicle's drives with their totals. Each is a link that keeps to that drive. */
export function DriveList({ drives: { value, error }, shown, newest, newestStatus }: Props) {
  return (
    <section class="card drives" aria-label="Drives">
      <h2>Drives</h2>
      {!value && (error ? <Failure error={error} /> : <p class="muted">Loading the drives…</p>)}
      {value?.length === 0 && <p class="muted">None is stored yet.</p>}
      <ol>
        {value?.map(({ number, session, sizeBytes }) => (
          <li key={number}>
            <a
              href={driveLink(session.vehicleId, number)}
              aria-current={session.sessionId === shown?.sessionId || undefined}
            >
              <strong>Drive {number}</strong>
              <span class="muted">{format.date(session.createTime)}</span>
              <StatusBadge status={session === newest ? newestStatus : earlierStatusOf(session)} />
              <span class="totals muted">
                {[
                  format.length(session.totals?.distanceM),
                  format.duration(durationS(session)),
                  format.plural(Number(session.totals?.scans ?? 0), "scan"),
                  format.bytes(Number(sizeBytes)),
                ].join(" · ")}
              </span>
            </a>
          </li>
        ))}
      </ol>
    </section>
  );
}

function durationS({ createTime = "", lastContactTime = "" }: Session): number {
  return Math.max(0, Date.parse(lastContactTime) - Date.parse(createTime)) / 1000;
}
