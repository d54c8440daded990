import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { Session } from "../api/types";
import { Empty, Failure, Name, StatusBadge } from "../components/controls";
import { displayName } from "../names";
import { noticesOf } from "../state/advice";
import type { Fleet } from "../state/fleet";
import { earlierStatusOf, type Status, statusOf } from "../state/health";
import { useDrives } from "../state/history";
import { useTitle } from "../state/hooks";
import { vehicleLink } from "../state/route";
import { useTrack } from "../state/track";
import { Charts, Details, Downloads, Notices } from "./DriveCards";
import { DriveList } from "./DriveList";
import { DriveMap, type Frame } from "./DriveMap";
import { EventList } from "./EventList";
import { VehicleActions } from "./VehicleActions";

interface Props {
  id: string;
  fleet: Fleet;
  admin: boolean;
  /** `drive` and `segment` choose what is on show. Without them it is the newest. */
  settings: URLSearchParams;
}

export function VehicleView(props: Props) {
  const { id, fleet } = props;
  useTitle(displayName(id));
  if (!fleet.sessions) return <p class="muted">Loading the vehicle…</p>;
  const newest = fleet.sessions.get(id);
  if (newest) return <Vehicle {...props} newest={newest} />;
  return (
    <>
      <Empty title="This vehicle has no session">
        <p>
          <Name name={id} /> shows here as soon as it streams.
        </p>
        <a href="#/">Go to the fleet</a>
      </Empty>
      {id && <EventList vehicleId={id} news={[fleet.epoch]} />}
    </>
  );
}

function Vehicle({ id, fleet, admin, settings, newest }: Props & { newest: Session }) {
  const [deletions, setDeletions] = useState(0);
  const drives = useDrives(newest, [fleet.epoch, deletions]);
  const newestStatus = statusOf(newest, !fleet.outage);
  const wanted = settings.get("drive");
  const session =
    !wanted || Number(wanted) === newest.drive
      ? newest
      : drives.value?.find(({ number }) => number === Number(wanted))?.session;
  const driveList = <DriveList shown={session} {...{ drives, newest, newestStatus }} />;
  const toNewest = <a href={vehicleLink(id)}>Go to the newest drive</a>;

  if (!session && !drives.value) {
    return drives.error ? (
      <Failure error={drives.error} />
    ) : (
      <p class="muted">Loading the drive…</p>
    );
  }
  if (!session) {
    return (
      <>
        <Empty title="There is no such drive">
          <p>
            It has been deleted, or <Name name={id} /> has not had that many.
          </p>
          {toNewest}
        </Empty>
        {driveList}
      </>
    );
  }

  const earlier = session !== newest;
  const status = earlier ? earlierStatusOf(session) : newestStatus;
  const hasOthers = (drives.value?.length ?? 0) > 1;
  const segment = earlierSegment(session, settings);
  const news = [fleet.epoch, deletions, newest.sessionId, newest.resets, newestStatus];
  return (
    <>
      <div class="heading">
        <h1>
          <Name name={id} />
        </h1>
        <StatusBadge status={status} />
        {earlier && (
          <p class="muted">
            You are viewing drive {session.drive}. {toNewest}
          </p>
        )}
        {admin && (
          <VehicleActions
            key={session.sessionId}
            {...{ session, earlier, segment, hasOthers }}
            onDriveDeleted={() => setDeletions(deletions + 1)}
          />
        )}
      </div>
      <DriveLayout {...{ session, earlier, status, segment, driveList }}>
        <EventList vehicleId={id} drive={hasOthers ? session.drive : undefined} news={news} />
      </DriveLayout>
    </>
  );
}

/** The segment that the link names, if a reset has ended it. */
function earlierSegment({ resets }: Session, settings: URLSearchParams): number | undefined {
  const segment = Number(settings.get("segment"));
  return Number.isInteger(segment) && segment >= 1 && segment <= resets ? segment : undefined;
}

interface LayoutProps {
  session: Session;
  earlier: boolean;
  status: Status;
  segment?: number;
  driveList: ComponentChildren;
  children: ComponentChildren;
}

/** One drive's map and figures. The track lives here, so that a new pose redraws nothing else. */
function DriveLayout({ session, earlier, status, segment, driveList, children }: LayoutProps) {
  const track = useTrack(session, earlier ? session.drive : undefined);
  const [frame, onFrame] = useState<Frame>(segment ? "own" : "saved");
  const estimate = track.estimate ?? session.estimate;
  const inSavedMap = frame === "saved" && session.config?.mapName;
  const pose = inSavedMap ? estimate?.localization?.mapPose : estimate?.pose;
  return (
    <div class="vehicle-layout">
      <DriveMap
        tone={status.tone}
        {...{ session, track, estimate, pose, frame, onFrame, segment }}
      />
      <aside>
        <Notices notices={noticesOf(session, status)} />
        {driveList}
        <Details session={session} estimate={estimate} pose={pose} />
        <Downloads session={session} segment={segment} />
      </aside>
      <Charts samples={track.samples} />
      {children}
    </div>
  );
}
