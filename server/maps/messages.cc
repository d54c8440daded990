#include "server/maps/messages.h"

#include "core/base/status.h"
#include "proto/convert.h"
#include "proto/map_chunks.h"

namespace wayfix {
namespace {

class Chunker {
 public:
  explicit Chunker(MapReader reader) : reader_(std::move(reader)) {}

  absl::StatusOr<FeedItem<v1::MapChunk>> Next() {
    // Bounds the time of one call when tiles are nearly empty.
    constexpr int kMaxTiles = 64;
    if (given_ == points_.size()) {
      points_.clear();
      given_ = 0;
      for (int i = 0; i < kMaxTiles && !reader_.done() && points_.size() < kMapChunkPoints / 2;
           ++i) {
        WAYFIX_ASSIGN_OR_RETURN(const MapCloud tile, reader_.Next());
        points_.insert(points_.end(), tile.begin(), tile.end());
      }
    }
    const std::span<const MapPoint> chunk = TakeChunk(std::span(points_).subspan(given_));
    given_ += chunk.size();
    return FeedItem<v1::MapChunk>{ToProto(chunk), reader_.done() && given_ == points_.size()};
  }

 private:
  MapReader reader_;
  MapCloud points_;
  size_t given_ = 0;
};

v1::PoseSearch ToProto(const SearchProgress& search) {
  v1::PoseSearch message;
  message.set_place_count(search.place_count);
  for (const Pose& pose : search.places) {
    v1::PoseSearch::Place& place = *message.add_places();
    place.set_x(pose.translation().x());
    place.set_y(pose.translation().y());
    place.set_yaw_deg(static_cast<float>(std::atan2(pose(1, 0), pose(0, 0)) * 180 / M_PI));
  }
  return message;
}

}  // namespace

v1::Localization ToProto(const Localization& localization) {
  v1::Localization message;
  switch (localization.state) {
    case LocalizationState::kNotLocalized:
      message.set_state(v1::LOCALIZATION_STATE_NOT_LOCALIZED);
      break;
    case LocalizationState::kLocalized:
      message.set_state(v1::LOCALIZATION_STATE_LOCALIZED);
      break;
    case LocalizationState::kCoasting:
      message.set_state(v1::LOCALIZATION_STATE_COASTING);
      break;
  }
  if (localization.T_map_body) *message.mutable_map_pose() = ToProto(*localization.T_map_body);
  if (localization.match) *message.mutable_match() = ToProto(*localization.match);
  message.set_message(localization.message);
  if (localization.covariance) {
    for (const double value : localization.covariance->reshaped()) {
      message.add_covariance(static_cast<float>(value));
    }
  }
  if (localization.search) *message.mutable_search() = ToProto(*localization.search);
  return message;
}

MapFilter ToFilter(double resolution_m, const v1::Box* box) {
  MapFilter filter{resolution_m};
  if (box != nullptr) filter.box.emplace(FromProto(box->min()), FromProto(box->max()));
  return filter;
}

absl::StatusOr<Feed<v1::MapChunk>> FeedMap(Store* store, MapView view, double resolution_m,
                                           const v1::Box* box) {
  WAYFIX_ASSIGN_OR_RETURN(MapReader reader,
                          MapReader::Open(store, std::move(view), ToFilter(resolution_m, box)));
  return [chunker = std::make_shared<Chunker>(std::move(reader))] { return chunker->Next(); };
}

}  // namespace wayfix
