"""The operator's calls."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import chain, islice
from numbers import Integral
from typing import Tuple

import grpc
import numpy as np
from numpy.typing import ArrayLike

from wayfix._calls import Calls, Generated
from wayfix._connection import Connection, as_connection
from wayfix._errors import WayfixError, log
from wayfix._events import Moment, follow, to_timestamp
from wayfix._map_chunks import join_chunks, split_into_chunks
from wayfix._poses import Doubles, pose_message, to_map_pose, vector_message
from wayfix._results import Estimate, to_estimate
from wayfix._trajectory import Trajectory, to_trajectory
from wayfix.v1 import closing_pb2, events_pb2, fleet_pb2, geometry_pb2, maps_pb2, session_pb2
from wayfix.v1.fleet_pb2_grpc import FleetServiceStub
from wayfix.v1.maps_pb2_grpc import MapServiceStub

_MAX_PAGE = 1000
_MAX_NUMBER = 2**32 - 1

# The lowest and the highest corner of a box along the axes.
Box = Tuple[ArrayLike, ArrayLike]


class Fleet:
    """Reads and manages sessions and saved maps. Calls block, fetch all pages and are thread-safe.

    They raise WayfixError. Maps are arrays of shape (N, 4): x, y, z and intensity, as float64.
    `timeout_s` bounds each call that does not carry a map, close loops or watch something.

    A vehicle's drives count from 1, as do the segments into which resets divide a drive's map.
    Without `drive` or `segment`, a call means the newest.
    """

    def __init__(self, server: Connection | str | None = None, *, timeout_s: float = 30.0) -> None:
        self._connection = as_connection(server)
        self._calls = Calls(self._connection, timeout_s)
        self._closed = False
        self._channel = self._connection.channel()
        self._fleet = FleetServiceStub(self._channel)
        self._maps = MapServiceStub(self._channel)

    def server_info(self) -> fleet_pb2.GetServerInfoResponse:
        """The server's version, methods and limits, and the caller's role."""
        info: fleet_pb2.GetServerInfoResponse = self._calls.call(
            self._fleet.GetServerInfo, fleet_pb2.GetServerInfoRequest()
        )
        return info

    def sessions(
        self,
        *,
        prefix: str = "",
        state: str = "",
        tracking_state: str = "",
        method: str = "",
        map_name: str = "",
    ) -> list[session_pb2.Session]:
        """The sessions that match every filter given, such as state="streaming"."""
        wanted = fleet_pb2.SessionFilter(
            vehicle_id_prefix=prefix,
            state=f"SESSION_STATE_{state.upper()}" if state else None,
            tracking_state=f"TRACKING_STATE_{tracking_state.upper()}" if tracking_state else None,
            method=method,
            map_name=map_name,
        )
        pages = self._calls.pages(
            self._fleet.ListSessions,
            fleet_pb2.ListSessionsRequest(page_size=_MAX_PAGE, filter=wanted),
        )
        return [session for page in pages for session in page.sessions]

    def drives(self, vehicle_id: str) -> list[fleet_pb2.Drive]:
        """A vehicle's drives, oldest first."""
        request = fleet_pb2.ListDrivesRequest(vehicle_id=vehicle_id, page_size=_MAX_PAGE)
        return [
            each
            for page in self._calls.pages(self._fleet.ListDrives, request)
            for each in page.drives
        ]

    def events(
        self,
        vehicle_id: str = "",
        *,
        drive: int | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
        newest_first: bool = False,
        limit: int | None = None,
    ) -> list[events_pb2.Event]:
        """What happened to a vehicle, or to all vehicles and maps, in the order of time.

        `since` and `until` are a datetime, or a timedelta before now. Without `drive`, the events
        are of all drives.
        """
        _check_numbers(drive=drive, limit=limit)
        request = fleet_pb2.ListEventsRequest(
            vehicle_id=vehicle_id,
            drive=drive,
            start_time=to_timestamp("since", since),
            end_time=to_timestamp("until", until),
            newest_first=newest_first,
            page_size=min(limit or _MAX_PAGE, _MAX_PAGE),
        )
        pages = self._calls.pages(self._fleet.ListEvents, request)
        return list(islice((event for page in pages for event in page.events), limit))

    def watch_events(
        self, vehicle_id: str = "", *, after_id: int | None = None, reconnect_timeout_s: float = 60
    ) -> Iterator[events_pb2.Event]:
        """Each event that is stored after this call, or after the one whose id is `after_id`.

        After a lost link it keeps trying for `reconnect_timeout_s`, and goes on without missing or
        repeating an event. It ends when the Fleet is closed.
        """
        if after_id is None:
            # With several replicas, the newest event need not be the last one stored.
            newest = self.events(vehicle_id, newest_first=True, limit=100)
            after_id = max((event.id for event in newest), default=0)

        def watch(last_id: int) -> Iterator[fleet_pb2.WatchEventsResponse]:
            request = fleet_pb2.WatchEventsRequest(vehicle_id=vehicle_id, after_id=last_id)
            return self._calls.stream(self._fleet.WatchEvents, request)

        return follow(watch, after_id, reconnect_timeout_s, lambda: self._closed)

    def session(self, vehicle_id: str, *, drive: int | None = None) -> session_pb2.Session:
        self._require_drives(vehicle_id, drive=drive)
        request = fleet_pb2.GetSessionRequest(vehicle_id=vehicle_id, drive=drive)
        session: session_pb2.Session = self._calls.call(self._fleet.GetSession, request).session
        return session

    def watch(self, vehicle_id: str) -> Iterator[Estimate]:
        """A vehicle's estimates as they come, until it finishes. A slow reader skips some."""
        request = fleet_pb2.WatchSessionRequest(vehicle_id=vehicle_id)
        for response in self._calls.stream(self._fleet.WatchSession, request):
            for result in response.results:
                if result.HasField("estimate"):
                    yield to_estimate(result.estimate, result.input_warnings)

    def trajectory(
        self, vehicle_id: str, *, drive: int | None = None, closed: bool = False
    ) -> Trajectory:
        """A drive's poses. With `closed`, as loop closure corrects them."""
        self._require_drives(vehicle_id, drive=drive)
        request = fleet_pb2.GetTrajectoryRequest(
            vehicle_id=vehicle_id, drive=drive, page_size=10000, closed=closed
        )
        pages = list(self._calls.pages(self._fleet.GetTrajectory, request, bounded=not closed))
        if closed:
            self._check_closing(pages[0])
        return to_trajectory([point for page in pages for point in page.points], pages[0].closing)

    def map_snapshot(
        self,
        vehicle_id: str,
        *,
        resolution_m: float = 0,
        box: Box | None = None,
        working_map_only: bool = False,
        drive: int | None = None,
        segment: int | None = None,
        closed: bool = False,
    ) -> Doubles:
        """A session's map in its odometry frame, with one point in each cube of `resolution_m`.

        With `closed`, as loop closure corrects it.
        """
        self._require_drives(vehicle_id, drive=drive, segment=segment)
        request = fleet_pb2.GetMapSnapshotRequest(
            vehicle_id=vehicle_id,
            resolution_m=resolution_m,
            box=_box(box),
            working_map_only=working_map_only,
            drive=drive,
            segment=segment,
            closed=closed,
        )
        responses = self._calls.stream(self._fleet.GetMapSnapshot, request)
        first = next(responses)
        if closed:
            self._check_closing(first.header)
        return join_chunks(response.chunk for response in chain([first], responses))

    def reset(self, vehicle_id: str, pose: ArrayLike | None = None) -> None:
        """Makes a session forget its map and motion. Its next pose is `pose`, or the origin."""
        self._calls.call(
            self._fleet.ResetSession,
            fleet_pb2.ResetSessionRequest(vehicle_id=vehicle_id, pose=pose_message(pose)),
        )

    def set_pose(self, vehicle_id: str, pose: ArrayLike) -> None:
        """Tells a session in a saved map about where it is: a pose, x, y, yaw_deg, or "search"."""
        request = fleet_pb2.SetSessionPoseRequest(vehicle_id=vehicle_id, search=True)
        if not (isinstance(pose, str) and pose == "search"):
            matrix, on_ground = to_map_pose(pose)
            request = fleet_pb2.SetSessionPoseRequest(
                vehicle_id=vehicle_id, pose=pose_message(matrix), on_ground=on_ground
            )
        self._calls.call(self._fleet.SetSessionPose, request)

    def delete_session(self, vehicle_id: str, *, drive: int | None = None) -> None:
        """Removes one drive with its map and trajectory. Without `drive`, all of them go."""
        self._require_drives(vehicle_id, drive=drive)
        request = fleet_pb2.DeleteSessionRequest(vehicle_id=vehicle_id, drive=drive)
        self._calls.call(self._fleet.DeleteSession, request)

    def maps(self) -> list[maps_pb2.SavedMap]:
        pages = self._calls.pages(
            self._maps.ListMaps, maps_pb2.ListMapsRequest(page_size=_MAX_PAGE)
        )
        return [saved for page in pages for saved in page.maps]

    def save_map(
        self,
        vehicle_id: str,
        name: str,
        *,
        drive: int | None = None,
        segment: int | None = None,
        odometry: bool = False,
    ) -> maps_pb2.SavedMap:
        """Keeps a drive's whole map under a new name: with its loops closed, unless `odometry`."""
        self._require_drives(vehicle_id, drive=drive, segment=segment)
        request = maps_pb2.SaveMapRequest(
            vehicle_id=vehicle_id, name=name, drive=drive, segment=segment, odometry=odometry
        )
        response = self._calls.call(self._maps.SaveMap, request, bounded=False)
        _warn_about(response.closing)
        saved: maps_pb2.SavedMap = response.map
        return saved

    def merge_map(
        self,
        name: str,
        base: str,
        drives: Iterable[str | tuple[str, int]],
        *,
        progress: Callable[[float], object] | None = None,
    ) -> maps_pb2.SavedMap:
        """Keeps a new map under `name`: the saved map `base`, extended and updated by drives.

        Each is a vehicle's id for its newest drive, or (id, number). `progress` is told the share
        that is done as it goes; an exception from it cancels the merge.
        """
        request = maps_pb2.MergeMapRequest(name=name, base_map=base)
        for each in [drives] if isinstance(drives, str) else drives:
            vehicle_id, drive = (each, None) if isinstance(each, str) else each
            _check_numbers(drive=drive)
            request.drives.add(vehicle_id=vehicle_id, drive=drive)
        saved = maps_pb2.SavedMap()
        with closing(self._calls.stream(self._maps.MergeMap, request)) as responses:
            for response in responses:
                saved = response.map
                if progress:
                    progress(response.progress)
        return saved

    def upload_map(self, name: str, points: ArrayLike) -> maps_pb2.SavedMap:
        """Keeps points of shape (N, 3) or (N, 4) under a new name, without those not finite."""
        given = np.asarray(points, dtype=np.float64)
        if given.ndim != 2 or given.shape[1] not in (3, 4):
            raise ValueError(f"a map must have shape (N, 3) or (N, 4), not {given.shape}")
        given = given[np.isfinite(given[:, :3]).all(axis=1)]
        first = maps_pb2.UploadMapRequest(name=name, point_count=len(given))

        def requests() -> Iterator[maps_pb2.UploadMapRequest]:
            yield first
            for chunk in split_into_chunks(given):
                yield maps_pb2.UploadMapRequest(chunk=chunk)

        saved: maps_pb2.SavedMap = self._calls.call(
            self._maps.UploadMap, requests(), bounded=False
        ).map
        return saved

    def download_map(
        self, name: str, *, resolution_m: float = 0, box: Box | None = None
    ) -> Doubles:
        request = maps_pb2.DownloadMapRequest(name=name, resolution_m=resolution_m, box=_box(box))
        return join_chunks(
            response.chunk for response in self._calls.stream(self._maps.DownloadMap, request)
        )

    def delete_map(self, name: str) -> None:
        self._calls.call(self._maps.DeleteMap, maps_pb2.DeleteMapRequest(name=name))

    def close(self) -> None:
        self._closed = True
        self._channel.close()

    def __enter__(self) -> Fleet:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _require_drives(self, vehicle_id: str, **numbers: int | None) -> None:
        """A server from before drives ignores their numbers, and would take the newest instead."""
        _check_numbers(**numbers)
        if all(number is None for number in numbers.values()):
            return
        request = fleet_pb2.ListDrivesRequest(vehicle_id=vehicle_id, page_size=1)
        try:
            self._calls.call(self._fleet.ListDrives, request)
        except WayfixError as error:
            if error.code != grpc.StatusCode.UNIMPLEMENTED:
                raise
            server = f"the server at {self._connection.address}"
            raise WayfixError(
                f"{server} is too old to keep drives and segments", error.code
            ) from None

    def _check_closing(self, response: Generated) -> None:
        """An older server ignores the request's `closed`."""
        if not response.HasField("closing"):
            message = f"the server at {self._connection.address} is too old to close loops"
            raise WayfixError(message, grpc.StatusCode.UNIMPLEMENTED)
        _warn_about(response.closing)


def _warn_about(report: closing_pb2.Closing) -> None:
    if report.unavailable:
        log.warning("no loop is closed: %s", report.unavailable)
    if report.lost_scans:
        log.warning("tracking was lost for %d scans, which the map may lack", report.lost_scans)


def _check_numbers(**numbers: object) -> None:
    for name, number in numbers.items():
        valid = isinstance(number, Integral) and 1 <= int(number) <= _MAX_NUMBER
        if number is not None and (not valid or isinstance(number, bool)):
            raise ValueError(
                f"{name} must be a whole number from 1 to {_MAX_NUMBER}, not {number!r}"
            )


def _box(box: Box | None) -> geometry_pb2.Box | None:
    return (
        None
        if box is None
        else geometry_pb2.Box(min=vector_message(box[0]), max=vector_message(box[1]))
    )
