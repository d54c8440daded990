#include "server/maps/map_writer.h"

#include <cmath>

#include "absl/strings/str_cat.h"
#include "core/base/status.h"
#include "core/localization/matching/fit_surfels.h"
#include "proto/convert.h"
#include "proto/rig_convert.h"
#include "proto/times.h"
#include "server/config/limit.h"
#include "server/maps/tile_codec.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

absl::Status TooManyTiles() {
  return absl::ResourceExhaustedError(absl::StrCat(
      "the map's points are scattered over more than ", MapBudget::kMaxTiles, " squares of ",
      kTileSizeM, " m: split it, or check that its unit is the metre"));
}

// Writes a map's tiles in transactions of a few megabytes, which hold up no checkpoint for long.
class TileWriter {
 public:
  explicit TileWriter(Draft* draft) : draft_(draft) {}

  absl::Status Write(TileKey key, const MapCloud& points) {
    constexpr size_t kPiecePoints = 1 << 18;
    WAYFIX_RETURN_IF_ERROR(Add({key, kSurfelPiece, PackSurfels(FitSurfels(points))}));
    int64_t sequence = kFirstPointPiece;
    for (size_t at = 0; at < points.size(); at += kPiecePoints) {
      const auto part = std::span(points).subspan(at, std::min(kPiecePoints, points.size() - at));
      WAYFIX_RETURN_IF_ERROR(Add({key, sequence++, PackPoints(part)}));
    }
    return absl::OkStatus();
  }

  absl::Status Flush() {
    flushed_bytes_ = bytes_;
    return draft_->Add(std::exchange(batch_, {}));
  }
  uint64_t bytes() const { return bytes_; }

 private:
  absl::Status Add(TilePiece piece) {
    bytes_ += piece.data.size();
    batch_.push_back(std::move(piece));
    return bytes_ - flushed_bytes_ > 2'000'000 ? Flush() : absl::OkStatus();
  }

  Draft* draft_;
  std::vector<TilePiece> batch_;
  uint64_t bytes_ = 0, flushed_bytes_ = 0;
};

}  // namespace

Draft::~Draft() {
  // If this fails, Store::ExpireDrafts finds the draft later.
  if (layer_ != 0) store_->DiscardDraft(layer_).IgnoreError();
}

absl::Status Draft::Add(const std::vector<TilePiece>& pieces) {
  if (layer_ == 0) {
    WAYFIX_ASSIGN_OR_RETURN(layer_, store_->CreateDraft());
  }
  return store_->AddToDraft(layer_, pieces);
}

absl::StatusOr<MapRecord> Draft::Publish(const std::string& name, const std::string& info) {
  absl::StatusOr<MapRecord> record = store_->PublishDraft(layer_, name, info);
  if (record.ok()) layer_ = 0;
  return record;
}

absl::Status MapBudget::CheckTotal(uint64_t points) const {
  if (points <= max_points_) return absl::OkStatus();
  return OverLimit(Limit::kMaxMapPoints,
                   absl::StrCat("the map has more than limits.max_map_points (", max_points_,
                                "): give it a coarser resolution"));
}

absl::Status MapBudget::Spend(const MapCloud& points) {
  WAYFIX_RETURN_IF_ERROR(CheckTotal(points_ += points.size()));
  for (const MapPoint& point : points) {
    if (++tile_points_[TileOf(point)] > kMaxTilePoints) {
      return absl::ResourceExhaustedError(absl::StrCat("the map has more than ", kMaxTilePoints,
                                                       " points in one square of ", kTileSizeM,
                                                       " m: give it a coarser resolution"));
    }
  }
  return tile_points_.size() <= kMaxTiles ? absl::OkStatus() : TooManyTiles();
}

// Of n points that fall at random on t tiles, about t (1 - exp(-n / t)) are the first in theirs.
// Points in the order of a survey share tiles far more often.
absl::Status MapBudget::CheckScatter(uint64_t total) const {
  constexpr double kTiles = 1.1 * kMaxTiles;
  if (total <= kMaxTiles) return absl::OkStatus();
  const auto points = static_cast<double>(points_);
  const double expected_repeats = points + kTiles * std::expm1(-points / kTiles);
  const auto repeats = static_cast<double>(points_ - tile_points_.size());
  const bool too_few = repeats < expected_repeats - 5 * std::sqrt(expected_repeats);
  return too_few ? TooManyTiles() : absl::OkStatus();
}

absl::StatusOr<v1::SavedMap> WriteMap(Store* store, MapReader reader, v1::SavedMap map,
                                      uint64_t max_points,
                                      const std::function<absl::Status(uint64_t)>& progress) {
  Draft draft(store);
  TileWriter writer(&draft);
  MapBudget budget(max_points);
  Eigen::AlignedBox3d bounds;
  std::map<TileKey, MapCloud> open;
  while (!reader.done()) {
    WAYFIX_ASSIGN_OR_RETURN(const MapCloud points, reader.Next());
    WAYFIX_RETURN_IF_ERROR(budget.Spend(points));
    for (const MapPoint& point : points) {
      bounds.extend(point.position());
      open[TileOf(point)].push_back(point);
    }
    for (; !open.empty() && reader.IsPast(open.begin()->first); open.erase(open.begin())) {
      WAYFIX_RETURN_IF_ERROR(writer.Write(open.begin()->first, open.begin()->second));
    }
    if (progress) WAYFIX_RETURN_IF_ERROR(progress(budget.spent()));
  }
  if (budget.spent() == 0) return absl::FailedPreconditionError("the map would have no points");
  WAYFIX_RETURN_IF_ERROR(writer.Flush());

  map.set_point_count(budget.spent());
  *map.mutable_bounds()->mutable_min() = ToProto(bounds.min());
  *map.mutable_bounds()->mutable_max() = ToProto(bounds.max());
  map.set_size_bytes(writer.bytes());
  map.set_format_version(kMapFormatVersion);
  WAYFIX_ASSIGN_OR_RETURN(const MapRecord record,
                          draft.Publish(map.name(), map.SerializeAsString()));
  return Describe(record);
}

absl::StatusOr<v1::SavedMap> Describe(const MapRecord& record) {
  v1::SavedMap map;
  if (!map.ParseFromString(record.info)) {
    return absl::DataLossError("the description of map '" + record.name + "' is damaged");
  }
  *map.mutable_create_time() = ToProto(record.created_at);
  return map;
}

absl::StatusOr<v1::SavedMap> DescribeReadable(const MapRecord& record) {
  WAYFIX_ASSIGN_OR_RETURN(v1::SavedMap map, Describe(record));
  if (map.format_version() == kMapFormatVersion) return map;
  return absl::FailedPreconditionError(
      absl::StrCat("map '", record.name, "' has format version ", map.format_version(),
                   ", and this release reads ", kMapFormatVersion));
}

absl::StatusOr<std::optional<EarthPlacement>> ReadPlacement(Store& store, const std::string& name) {
  WAYFIX_ASSIGN_OR_RETURN(const MapRecord record, store.GetMap(name));
  WAYFIX_ASSIGN_OR_RETURN(const v1::SavedMap map, Describe(record));
  if (!map.has_earth()) return std::nullopt;
  const absl::StatusOr<EarthPlacement> placement = FromProto(map.earth());
  if (placement.ok() && CheckPlacement(*placement).ok()) return *placement;
  return absl::DataLossError("the place of map '" + name + "' on Earth is damaged");
}

}  // namespace wayfix
