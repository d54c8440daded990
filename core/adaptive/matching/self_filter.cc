#include "core/adaptive/matching/self_filter.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"

namespace wayfix {
namespace {

// Sampling leaves out most near points, so a bin on a load is hit by only some of the scans.
constexpr int kPersistent = 70;
constexpr int kMostVotes = 8;
constexpr int kVotesToDecide = 2;

}  // namespace

inline int SelfFilter::BinOf(const Eigen::Vector3f& point) const {
  const float squared = point.squaredNorm();
  if (!(squared < near_m_ * near_m_ && squared > 0)) return -1;
  // A float's top bits are its logarithm: two shells for each doubling of the square, from 0.125 m.
  const int shell =
      std::clamp((std::bit_cast<int32_t>(squared) >> 22) - 2 * (127 - 6), 0, kShells - 1);
  // Directions on an unfolded octahedron, about ten degrees apart.
  const float scale = (kSide / 2.0F - 0.01F) / point.lpNorm<1>();
  const auto step = [scale](float sum) { return static_cast<int>(sum * scale + kSide / 2.0F); };
  const int direction = step(point.x() - point.y()) * kSide + step(point.x() + point.y());
  return (shell * kSide * kSide + direction) * 2 + (point.z() > 0 ? 1 : 0);
}

void SelfFilter::Observe(const SlicedCloud& cloud, double range_m) {
  constexpr double kFurthestM = 4;
  near_m_ = static_cast<float>(std::min(range_m / 2, kFurthestM));
  near_.clear();
  std::vector<uint8_t> hit(kBins);
  for (uint32_t i = 0; i < cloud.size(); ++i) {
    const int bin = BinOf({cloud.x[i], cloud.y[i], cloud.z[i]});
    if (bin < 0) continue;
    near_.emplace_back(i, bin);
    // A follower's distance wavers, so the bins before and behind it are watched as well.
    for (const int watched : {bin - kBinsPerShell, bin, bin + kBinsPerShell}) {
      if (watched >= 0 && watched < kBins) hit[watched] = 255;
    }
  }
  // The first scans are averaged evenly, so that a load is suspected from the start.
  scans_ = std::min(scans_ + 1, 8U);
  const int rate = 256 / static_cast<int>(scans_);
  for (int b = 0; b < kBins; ++b) {
    Bin& bin = bins_[b];
    bin.presence = (bin.presence * (256 - rate) + hit[b] * rate) >> 8;
    bin.votes = bin.presence == 0 ? 0 : bin.votes;
  }
  const auto suspects = std::ranges::count_if(near_, [&](const auto& near) {
    return bins_[near.second].presence >= kPersistent && bins_[near.second].votes < kVotesToDecide;
  });
  fills_view_ = 5 * static_cast<size_t>(suspects) > 4 * cloud.points;
}

bool SelfFilter::Suspects(const Eigen::Vector3f& point) const {
  const int bin = fills_view_ ? -1 : BinOf(point);
  return bin >= 0 && bins_[bin].presence >= kPersistent && bins_[bin].votes < kVotesToDecide;
}

std::vector<float> SelfFilter::Withhold(SlicedCloud& cloud) const {
  std::vector<float> withheld;
  for (size_t i = 0; i < cloud.size(); ++i) {
    if (!Suspects({cloud.x[i], cloud.y[i], cloud.z[i]})) continue;
    withheld.resize(cloud.size());
    std::swap(withheld[i], cloud.weight[i]);
    --cloud.points;
  }
  return withheld;
}

void SelfFilter::Vote(const MatchedCloud& points, const PlaneMatches& withheld_matches,
                      const std::vector<float>& withheld, const Pose& T_map_sensor,
                      std::span<const Eigen::Vector3f> loose_directions, float tolerance_m) {
  // How far a point has gone since the last vote, if it moves with the sensor.
  const Eigen::Matrix<float, 3, 4> carried =
      (T_map_sensor.affine() - T_map_voted_->affine()).cast<float>();
  std::vector<int16_t> tally(kBins);
  for (const auto& [i, bin] : near_) {
    const PlaneMatches& matches =
        !withheld.empty() && withheld[i] > 0 ? withheld_matches : points.matches;
    const Eigen::Vector3f normal = matches.normal(i);
    const Eigen::Vector3f way =
        carried * Eigen::Vector4f(points.cloud.x[i], points.cloud.y[i], points.cloud.z[i], 1);
    const bool on_plane = !normal.isZero() && std::abs(normal.dot(points.placed.point(i)) -
                                                       matches.offset[i]) < tolerance_m;
    // Only a plane that the sensor moves along can stay in one bin and yet stand still.
    const bool moved_along = std::abs(normal.dot(way)) < 0.5F * way.norm();
    // One that faces a loose direction would hold the pose alone, and seems to stand still
    // whenever the pose wavers sideways.
    const bool unchecked = std::ranges::any_of(loose_directions, [&](const Eigen::Vector3f& loose) {
      return std::abs(normal.dot(loose)) > 0.5F;
    });
    tally[bin] += on_plane && moved_along && !unchecked ? 1 : -1;
  }
  for (const auto& [i, bin] : near_) {
    const int vote = std::clamp<int>(std::exchange(tally[bin], 0), -1, 1);
    bins_[bin].votes = std::clamp(bins_[bin].votes + vote, -kMostVotes, kMostVotes);
  }
}

void SelfFilter::Learn(MatchedCloud& points, std::vector<float> withheld, const Pose& T_map_sensor,
                       std::span<const Eigen::Vector3f> loose_directions, PlanePyramid& map,
                       float noise_m) {
  constexpr uint32_t kRestScans = 10;
  constexpr double kMoveCells = 0.7;  // Far enough for a load to have left its mapped planes.
  const auto cell_m = static_cast<float>(map.cell_size_m(0));
  if (!T_map_voted_) T_map_voted_ = T_map_rested_ = T_map_sensor;
  const Vector6d moved = CorrectionBetween(*T_map_voted_, T_map_sensor);
  if (moved.head<3>().norm() + moved.tail<3>().norm() * near_m_ / 4 > kMoveCells * cell_m) {
    PlaneMatches withheld_matches;
    if (!withheld.empty()) {
      std::swap(points.cloud.weight, withheld);
      map.Match(points.cloud, points.placed, 0, noise_m, withheld_matches);
      std::swap(points.cloud.weight, withheld);
    }
    Vote(points, withheld_matches, withheld, T_map_sensor, loose_directions,
         std::max(3 * noise_m, 0.15F * cell_m));
    T_map_voted_ = T_map_sensor;
    scans_since_vote_ = 0;
    ++votes_since_rest_;
  } else if (++scans_since_vote_ == kRestScans) {
    T_map_rested_ = T_map_sensor;
    votes_since_rest_ = 0;
  }

  moving_share_ = 0;
  if (withheld.empty()) return;
  for (const auto& [i, bin] : near_) {
    if (withheld[i] == 0) continue;
    if (bins_[bin].votes > -kVotesToDecide) {
      points.cloud.weight[i] = withheld[i];
    } else if (bins_[bin].votes == -kMostVotes) {
      moving_share_ += 1.0F / static_cast<float>(points.cloud.size());
      // While the sensor stood, this was mapped like anything else.
      if (votes_since_rest_ > 3 * kMostVotes) continue;
      map.Erase(T_map_rested_ *
                Eigen::Vector3d(points.cloud.x[i], points.cloud.y[i], points.cloud.z[i]));
    }
  }
}

std::optional<Warning> SelfFilter::Finding() const {
  constexpr float kNotableShare = 0.01F;
  if (moving_share_ < kNotableShare) return std::nullopt;
  return Warning{WarningCode::kMovingWithSensor,
                 absl::StrFormat("%.0f %% of the scan is near the sensor and moves with it, as its "
                                 "own vehicle or a load would; it is left out of pose and map",
                                 100 * moving_share_)};
}

void SelfFilter::Transfer(Archive& archive) {
  archive(bins_, scans_, T_map_voted_, T_map_rested_, scans_since_vote_, votes_since_rest_);
  if (!archive.Require(bins_.size() == kBins && scans_ <= 8, "self filter")) *this = {};
}

}  // namespace wayfix
