#pragma once

// Where maps meet the API's messages.

#include "absl/status/statusor.h"
#include "core/localization/localizer.h"
#include "server/maps/map_reader.h"
#include "server/runtime/feed.h"
#include "wayfix/v1/result.pb.h"

namespace wayfix {

v1::Localization ToProto(const Localization& localization);

// `box` may be null.
MapFilter ToFilter(double resolution_m, const v1::Box* box);

// The points of `view` in chunks, as GetMapSnapshotRequest describes `resolution_m` and `box`,
// which may be null. It yields at least one item, and every item has a chunk, which may be empty.
absl::StatusOr<Feed<v1::MapChunk>> FeedMap(Store* store, MapView view, double resolution_m,
                                           const v1::Box* box);

}  // namespace wayfix
