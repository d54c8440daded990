#pragma once

// Maps and trajectories as files.

#include <functional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "proto/map_files/map_files.h"
#include "server/access/caller.h"
#include "server/http/message.h"
#include "server/runtime/feed.h"
#include "wayfix/v1/fleet.pb.h"

namespace wayfix {

// A map file's header states the number of points, so a download is gathered in memory first. All
// downloads together hold at most this many points, which take about 1 GB. Each token has
// its share of them.
inline constexpr size_t kMaxDownloadPoints = 20'000'000;

// `name` is any text; the file is called after it.
absl::StatusOr<HttpResponse> MapDownload(const Caller& caller, const Feed<v1::MapChunk>& chunks,
                                         MapFormat format, std::string_view name);

using TrajectoryPages =
    std::function<absl::StatusOr<v1::GetTrajectoryResponse>(const v1::GetTrajectoryRequest&)>;

// The last two hold only the poses that are known in the saved map, or on Earth.
enum class TrajectoryFileKind { kTum, kTumInMap, kGeoJson };

// Sends a page at a time.
absl::StatusOr<HttpResponse> TrajectoryDownload(TrajectoryPages pages,
                                                v1::GetTrajectoryRequest request,
                                                TrajectoryFileKind kind);

}  // namespace wayfix
