#include "server/maps/drive_map.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "core/base/archive.h"
#include "server/maps/tile_codec.h"

namespace wayfix {
namespace {

// Packed points take a sixth of the memory, and packing this many holds a scan up for milliseconds.
constexpr size_t kMaxLoosePoints = 50'000;

void AppendCoverage(const CoverageByTile& coverage, int64_t sequence,
                    std::vector<TilePiece>& pieces) {
  for (const auto& [key, tile] : coverage) pieces.push_back({key, sequence, PackCoverage(tile)});
}

}  // namespace

MapCloud DriveMap::Round(MapCloud points) const {
  if (!rounds_) return points;
  constexpr double kStepsPerM = 256;
  for (MapPoint& point : points) {
    for (double* coordinate : {&point.x, &point.y, &point.z}) {
      *coordinate = (std::floor(*coordinate * kStepsPerM) + 0.5) / kStepsPerM;
    }
  }
  return points;
}

void DriveMap::Add(const MapCloud& retired) {
  if (pending_bytes_ > kMaxPendingBytes) {
    lost_points_ += retired.size();
    return;
  }
  const MapCloud fresh = known_.KeepNew(Round(retired), loose_coverage_);
  loose_.insert(loose_.end(), fresh.begin(), fresh.end());
  if (loose_.size() >= kMaxLoosePoints) Seal();
}

void DriveMap::Close(const MapCloud& working_map) {
  if (closed()) return;
  Seal();
  working_piece_ = last_piece_ + 1;
  Add(working_map);
  Seal();
}

void DriveMap::EndSegment(const MapCloud& working_map) {
  Close(working_map);
  segment_ends_.push_back(last_piece_);
  working_piece_ = 0;
  known_.Reset();
}

void DriveMap::Seal() {
  if (loose_.empty() && loose_coverage_.empty()) return;
  std::vector<TilePiece> pieces = PackTiles({loose_.begin(), loose_.end()}, ++last_piece_);
  loose_.clear();
  AppendCoverage(std::exchange(loose_coverage_, {}), ++last_piece_, pieces);
  for (TilePiece& piece : pieces) {
    pending_bytes_ += piece.data.size();
    pending_.push_back(std::move(piece));
  }
}

std::vector<TilePiece> DriveMap::SealForCheckpoint() {
  Seal();
  return pending_;
}

void DriveMap::Confirm(int64_t last_piece) {
  stored_piece_ = std::max(stored_piece_, last_piece);
  std::erase_if(pending_, [&](const TilePiece& piece) { return piece.sequence <= stored_piece_; });
  pending_bytes_ = 0;
  for (const TilePiece& piece : pending_) pending_bytes_ += piece.data.size();
}

MapView DriveMap::Pieces(int64_t first, int64_t last) const {
  MapView view{.first_sequence = first, .last_sequence = std::min(last, stored_piece_)};
  std::ranges::copy_if(pending_, std::back_inserter(view.pieces), [&](const TilePiece& piece) {
    return piece.sequence >= first && piece.sequence <= last;
  });
  view.sorted = true;
  return view;
}

absl::StatusOr<MapView> DriveMap::View(uint32_t segment, const MapCloud& working_map) const {
  const size_t segments = segment_ends_.size() + 1;
  if (segment > segments) {
    return absl::NotFoundError(absl::StrCat("the drive's map has no segment ", segment, ": it has ",
                                            segments, ", as each reset begins another"));
  }
  const size_t index = (segment == 0 ? segments : segment) - 1;
  const int64_t first = index == 0 ? 0 : segment_ends_[index - 1] + 1;
  if (index + 1 < segments) return Pieces(first, segment_ends_[index]);

  MapView view = Pieces(first, last_piece_);
  CoverageByTile coverage = loose_coverage_;
  view.points = known_.KeepNew(Round(working_map), coverage);
  view.points.insert(view.points.end(), loose_.begin(), loose_.end());
  AppendCoverage(coverage, last_piece_ + 1, view.pieces);
  return view;
}

MapView DriveMap::LastWorkingMap() const { return Pieces(working_piece_, last_piece_); }

void DriveMap::Transfer(Archive& archive) {
  archive.BeginState("drive map", /*newest_version=*/1);
  archive(known_, segment_ends_, working_piece_, last_piece_, rounds_);
  if (!archive.reading()) return;
  const auto is_piece = [this](int64_t piece) { return piece >= 0 && piece <= last_piece_; };
  archive.Require(last_piece_ < kMaxInt64 - (int64_t{1} << 40) && is_piece(last_piece_) &&
                      std::ranges::all_of(segment_ends_, is_piece),
                  "numbers of the map's pieces");
  stored_piece_ = last_piece_;
}

}  // namespace wayfix
