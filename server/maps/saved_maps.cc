#include "server/maps/saved_maps.h"

#include <future>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "core/base/status.h"
#include "core/base/unicode.h"
#include "proto/convert.h"
#include "server/maps/map_writer.h"
#include "server/maps/messages.h"
#include "server/maps/tile_codec.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

// People put map names in URLs and file names.
absl::Status CheckMapName(const std::string& name) {
  WAYFIX_RETURN_IF_ERROR(CheckName("a map's name", name));
  if (name.find_first_of("/\\") == std::string::npos && name.front() != '.' &&
      name.front() != ' ' && name.back() != ' ') {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError("'" + name +
                                    "' cannot name a map: a name has no slash, no dot at its start "
                                    "and no space at either end");
}

// Spares the work of writing a map that could not be published.
absl::Status CheckNewName(Store& store, const std::string& name) {
  WAYFIX_RETURN_IF_ERROR(CheckMapName(name));
  const absl::Status found = store.GetMap(name).status();
  if (found.ok()) return MapNameTaken(name);
  return absl::IsNotFound(found) ? absl::OkStatus() : found;
}

v1::Event MapEvent(v1::EventKind kind, const std::string& name, const Caller& caller,
                   const std::string& cause) {
  v1::Event event;
  event.set_kind(kind);
  event.set_map_name(name);
  event.set_token_name(caller.token_name);
  event.set_cause(cause);
  return event;
}

std::string DescribeMerge(const v1::SavedMap& map) {
  std::string text = absl::StrCat("merged from map '", DisplayName(map.base_map()), "'");
  for (const v1::MapSource& source : map.sources())
    absl::StrAppend(&text, ", ", DescribeDrive(source.drive()));
  return text;
}

// Points come in any order, so they are first sorted into the tiles of a draft of their own.
class Upload : public MapUpload {
 public:
  Upload(Store* store, Caller caller, uint64_t max_points, std::shared_ptr<void> slot,
         SavedMaps::EventSink record_event)
      : store_(store),
        caller_(std::move(caller)),
        max_points_(max_points),
        slot_(std::move(slot)),
        record_event_(std::move(record_event)),
        budget_(max_points),
        spill_(store) {}

  absl::Status Add(const v1::UploadMapRequest& request) override {
    if (error_.ok()) error_ = Take(request);
    return error_;
  }

  absl::StatusOr<v1::UploadMapResponse> Finish() override {
    WAYFIX_RETURN_IF_ERROR(error_);
    WAYFIX_RETURN_IF_ERROR(caller_.MayAdminister());
    if (promised_ == 0) return absl::InvalidArgumentError("the upload is empty");
    if (budget_.spent() < promised_) {
      return absl::InvalidArgumentError(absl::StrCat("the upload is cut short: ", budget_.spent(),
                                                     " of ", promised_, " points came"));
    }
    WAYFIX_ASSIGN_OR_RETURN(
        MapReader reader,
        MapReader::Open(store_, {spill_.layer(), 0, spills_, {}, std::move(points_)}, {}));
    v1::UploadMapResponse response;
    WAYFIX_ASSIGN_OR_RETURN(*response.mutable_map(),
                            WriteMap(store_, std::move(reader), map_, max_points_));
    record_event_(MapEvent(v1::EVENT_KIND_MAP_SAVED, map_.name(), caller_,
                           absl::StrCat(promised_, " points were uploaded")));
    return response;
  }

 private:
  absl::Status Begin(const v1::UploadMapRequest& request) {
    WAYFIX_RETURN_IF_ERROR(CheckNewName(*store_, request.name()));
    map_.set_name(request.name());
    promised_ = request.point_count();
    if (promised_ > 0) return budget_.CheckTotal(promised_);
    return absl::InvalidArgumentError("the upload has no points: its point_count is 0");
  }

  absl::Status Take(const v1::UploadMapRequest& request) {
    constexpr size_t kSpillPoints = 500'000;
    WAYFIX_RETURN_IF_ERROR(caller_.MayAdminister());
    if (promised_ == 0) WAYFIX_RETURN_IF_ERROR(Begin(request));
    MapCloud chunk;
    WAYFIX_RETURN_IF_ERROR(AppendPoints(request.chunk(), chunk));
    if (!std::ranges::all_of(chunk, IsStorable)) {
      return absl::InvalidArgumentError(absl::StrCat("the upload has a point more than ",
                                                     kMaxMapCoordinateM, " m from the origin"));
    }
    if (budget_.spent() + chunk.size() > promised_) {
      return absl::InvalidArgumentError(
          absl::StrCat("the upload has more points than its point_count of ", promised_));
    }
    WAYFIX_RETURN_IF_ERROR(budget_.Spend(chunk));
    WAYFIX_RETURN_IF_ERROR(budget_.CheckScatter(promised_));
    points_.insert(points_.end(), chunk.begin(), chunk.end());
    if (points_.size() < kSpillPoints) return absl::OkStatus();
    return spill_.Add(PackTiles(std::exchange(points_, {}), spills_++));
  }

  Store* store_;
  Caller caller_;
  uint64_t max_points_;
  std::shared_ptr<void> slot_;
  SavedMaps::EventSink record_event_;
  MapBudget budget_;
  Draft spill_;
  int64_t spills_ = 0;
  MapCloud points_;  // Since the last spill.
  v1::SavedMap map_;
  uint64_t promised_ = 0;
  absl::Status error_;
};

}  // namespace

absl::StatusOr<v1::SaveMapResponse> SavedMaps::SaveMap(const Caller& caller,
                                                       const v1::SaveMapRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayAdminister());
  WAYFIX_RETURN_IF_ERROR(CheckName("a vehicle id", request.vehicle_id()));
  WAYFIX_RETURN_IF_ERROR(CheckNewName(*store_, request.name()));
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<void> slot, transfers_.Take(caller));
  WAYFIX_ASSIGN_OR_RETURN(Source source, drives_.read_map(request));
  const MapFilter filter =
      ToFilter(request.resolution_m(), request.has_box() ? &request.box() : nullptr);
  WAYFIX_ASSIGN_OR_RETURN(MapReader reader,
                          MapReader::Open(store_, std::move(source.view), filter));
  v1::SavedMap map;
  map.set_name(request.name());
  map.set_source_vehicle_id(request.vehicle_id());
  *map.add_sources() = source.source;
  if (source.earth) *map.mutable_earth() = *source.earth;
  const uint32_t drive = source.source.drive().drive();
  v1::SaveMapResponse response;
  if (source.closing) *response.mutable_closing() = *source.closing;
  WAYFIX_ASSIGN_OR_RETURN(*response.mutable_map(),
                          WriteMap(store_, std::move(reader), map, limits_.max_map_points));
  v1::Event event = MapEvent(
      v1::EVENT_KIND_MAP_SAVED, request.name(), caller,
      absl::StrCat(response.map().point_count(), " points of drive ", drive, " were saved"));
  event.set_vehicle_id(request.vehicle_id());
  event.set_drive(drive);
  record_event_(std::move(event));
  return response;
}

absl::StatusOr<std::unique_ptr<MapUpload>> SavedMaps::UploadMap(const Caller& caller) {
  WAYFIX_RETURN_IF_ERROR(caller.MayAdminister());
  WAYFIX_ASSIGN_OR_RETURN(std::shared_ptr<void> slot, transfers_.Take(caller));
  return std::make_unique<Upload>(store_, caller, limits_.max_map_points, std::move(slot),
                                  record_event_);
}

absl::StatusOr<Feed<v1::MergeMapResponse>> SavedMaps::MergeMap(const Caller& caller,
                                                               const v1::MergeMapRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayAdminister());
  if (request.drives().empty() || request.drives_size() > MergeJob::kMaxDrives) {
    return absl::InvalidArgumentError(
        absl::StrCat("a merge takes 1 to ", MergeJob::kMaxDrives, " drives"));
  }
  WAYFIX_RETURN_IF_ERROR(CheckNewName(*store_, request.name()));
  WAYFIX_RETURN_IF_ERROR(CheckName("the base map's name", request.base_map()));
  WAYFIX_ASSIGN_OR_RETURN(const MapRecord record, store_->GetMap(request.base_map()));
  WAYFIX_ASSIGN_OR_RETURN(const v1::SavedMap base, DescribeReadable(record));
  if (base.point_count() > MergeJob::kMaxBasePoints) {
    return absl::ResourceExhaustedError(absl::StrCat("the base of a merge may have ",
                                                     MergeJob::kMaxBasePoints,
                                                     " points: upload it at a coarser resolution"));
  }
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<void> slot, transfers_.Take(caller));

  const auto job =
      std::make_shared<MergeJob>(store_, request, base, record.id, limits_.max_map_points);
  const auto outcome = std::make_shared<std::promise<absl::StatusOr<v1::SavedMap>>>();
  const std::shared_future<absl::StatusOr<v1::SavedMap>> result = outcome->get_future().share();
  merge_pool_.Post([this, caller, job, outcome] {
    const absl::StatusOr<v1::SavedMap> map = job->Run(drives_.read_to_merge);
    if (map.ok())
      record_event_(MapEvent(v1::EVENT_KIND_MAP_SAVED, map->name(), caller, DescribeMerge(*map)));
    outcome->set_value(map);
  });
  const std::shared_ptr<void> canceller(job.get(), [job](void*) { job->Cancel(); });
  return
      [caller, slot, job, canceller, result]() -> absl::StatusOr<FeedItem<v1::MergeMapResponse>> {
        WAYFIX_RETURN_IF_ERROR(caller.MayAdminister());
        const bool done = result.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
        v1::MergeMapResponse response;
        response.set_progress(job->progress());
        if (done) {
          WAYFIX_ASSIGN_OR_RETURN(*response.mutable_map(), result.get());
        }
        return FeedItem<v1::MergeMapResponse>{std::move(response), done, absl::Milliseconds(100)};
      };
}

absl::StatusOr<v1::ListMapsResponse> SavedMaps::ListMaps(const Caller& caller,
                                                         const v1::ListMapsRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayReadFleet());
  if (request.page_size() < 0) return absl::InvalidArgumentError("page_size is negative");
  const int size = request.page_size() == 0 ? 100 : std::min(request.page_size(), 1000);
  std::string after;
  if (!request.page_token().empty() &&
      !(absl::WebSafeBase64Unescape(request.page_token(), &after) && CheckMapName(after).ok())) {
    return absl::InvalidArgumentError("page_token is not one that this call gave");
  }
  WAYFIX_ASSIGN_OR_RETURN(std::vector<MapRecord> records, store_->ListMaps(after, size + 1));
  v1::ListMapsResponse response;
  if (std::ssize(records) > size) {
    records.pop_back();
    response.set_next_page_token(absl::WebSafeBase64Escape(records.back().name));
  }
  for (const MapRecord& record : records) {
    // A map whose description is damaged is still listed, so that it can be deleted.
    *response.add_maps() = Describe(record).value_or(v1::SavedMap());
    response.mutable_maps()->rbegin()->set_name(record.name);
  }
  return response;
}

absl::StatusOr<v1::GetMapResponse> SavedMaps::GetMap(const Caller& caller,
                                                     const v1::GetMapRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayReadFleet());
  WAYFIX_RETURN_IF_ERROR(CheckMapName(request.name()));
  WAYFIX_ASSIGN_OR_RETURN(const MapRecord record, store_->GetMap(request.name()));
  v1::GetMapResponse response;
  WAYFIX_ASSIGN_OR_RETURN(*response.mutable_map(), Describe(record));
  return response;
}

absl::StatusOr<Feed<v1::DownloadMapResponse>> SavedMaps::DownloadMap(
    const Caller& caller, const v1::DownloadMapRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayReadFleet());
  WAYFIX_RETURN_IF_ERROR(CheckMapName(request.name()));
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<void> slot, transfers_.Take(caller));
  WAYFIX_ASSIGN_OR_RETURN(const MapRecord record, store_->GetMap(request.name()));
  WAYFIX_ASSIGN_OR_RETURN(std::optional<v1::SavedMap> map, DescribeReadable(record));
  // In the order of the snapshot that it was saved from. Thinning needs no whole tile in memory.
  const MapView view{.layer = record.id,
                     .first_sequence = kFirstPointPiece,
                     .last_sequence = kMaxInt64,
                     .sorted = request.resolution_m() == 0};
  WAYFIX_ASSIGN_OR_RETURN(
      const Feed<v1::MapChunk> chunks,
      FeedMap(store_, view, request.resolution_m(), request.has_box() ? &request.box() : nullptr));
  return
      [caller, slot, map, chunks]() mutable -> absl::StatusOr<FeedItem<v1::DownloadMapResponse>> {
        WAYFIX_RETURN_IF_ERROR(caller.MayReadFleet());
        WAYFIX_ASSIGN_OR_RETURN(FeedItem<v1::MapChunk> item, chunks());
        v1::DownloadMapResponse response;
        if (map) *response.mutable_map() = *std::exchange(map, std::nullopt);
        *response.mutable_chunk() = *std::move(item.message);
        return FeedItem<v1::DownloadMapResponse>{std::move(response), item.last};
      };
}

absl::StatusOr<v1::DeleteMapResponse> SavedMaps::DeleteMap(const Caller& caller,
                                                           const v1::DeleteMapRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayAdminister());
  WAYFIX_RETURN_IF_ERROR(CheckMapName(request.name()));
  WAYFIX_RETURN_IF_ERROR(store_->DeleteMap(request.name()));
  record_event_(MapEvent(v1::EVENT_KIND_MAP_DELETED, request.name(), caller, "on request"));
  return v1::DeleteMapResponse();
}

}  // namespace wayfix
