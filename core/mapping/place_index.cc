#include "core/mapping/place_index.h"

#include <algorithm>
#include <numbers>
#include <numeric>
#include <span>

namespace wayfix {
namespace {

constexpr size_t kNeighbours = 7;  // A keypoint forms triangles with pairs of its nearest ones.
// A shape that is this common tells nothing, so its list stops growing and is no longer searched.
constexpr size_t kMaxEntries = 128;
constexpr size_t kMaxGuesses = 48;
constexpr int kLeastInliers = 5;
constexpr float kInlierPixels = 2;

// Its corners run anticlockwise, and side i leads from corner i to the next.
struct Triangle {
  std::array<uint8_t, 3> corners;
  std::array<float, 3> sides_m;

  Triangle StartingAt(int first) const {
    Triangle turned = *this;
    std::ranges::rotate(turned.corners, turned.corners.begin() + first);
    std::ranges::rotate(turned.sides_m, turned.sides_m.begin() + first);
    return turned;
  }
};

float Cross(const Eigen::Vector2f& a, const Eigen::Vector2f& b) {
  return a.x() * b.y() - a.y() * b.x();
}

// Each starts with its longest side.
std::vector<Triangle> Triangles(const Keypoints& keypoints) {
  std::vector<uint8_t> near(std::min<size_t>(keypoints.points.size(), 256));
  std::vector<std::array<uint8_t, 3>> triples;
  const size_t count = std::min(kNeighbours + 1, near.size());
  for (size_t i = 0; i < near.size(); ++i) {
    std::iota(near.begin(), near.end(), 0);
    std::ranges::partial_sort(near, near.begin() + static_cast<int>(count), {}, [&](uint8_t j) {
      return std::pair((keypoints.points[j] - keypoints.points[i]).squaredNorm(), j);
    });
    for (size_t a = 1; a < count; ++a) {
      for (size_t b = a + 1; b < count; ++b) {
        std::ranges::sort(triples.emplace_back(std::array{near[0], near[a], near[b]}));
      }
    }
  }
  std::ranges::sort(triples);
  triples.erase(std::ranges::unique(triples).begin(), triples.end());

  std::vector<Triangle> triangles;
  for (auto [a, b, c] : triples) {
    const auto side = [&](int from, int to) -> Eigen::Vector2f {
      return keypoints.points[to] - keypoints.points[from];
    };
    if (Cross(side(a, b), side(a, c)) < 0) std::swap(b, c);
    const Triangle triangle{{a, b, c}, {side(a, b).norm(), side(b, c).norm(), side(c, a).norm()}};
    const auto* longest = std::ranges::max_element(triangle.sides_m);
    triangles.push_back(triangle.StartingAt(static_cast<int>(longest - triangle.sides_m.data())));
  }
  return triangles;
}

// Sides are quantised in steps of about two pixels, rounded to a power of two so that places of a
// similar scale share them.
int LevelOf(const Keypoints& keypoints) {
  return std::clamp(static_cast<int>(std::lround(std::log2(2 * keypoints.pixel_m))) + 8, 1, 14);
}
float StepOf(int level) { return std::ldexp(1.0F, level - 8); }

// `shift` is added to each side, in steps, before it is rounded down.
uint32_t KeyOf(const Triangle& triangle, int level, const std::array<float, 3>& shift) {
  const float per_metre = 1 / StepOf(level);
  auto key = static_cast<uint32_t>(level);
  for (int i = 0; i < 3; ++i) {
    const float steps = std::clamp(triangle.sides_m[i] * per_metre + shift[i], 0.0F, 511.0F);
    key = key << 9 | static_cast<uint32_t>(steps);
  }
  return key;
}

// Pairs of points, and the rigid motion in the plane that fits them best.
class PlanarFit {
 public:
  void Add(const Eigen::Vector2f& from, const Eigen::Vector2f& to) {
    ++count_;
    from_ += from;
    to_ += to;
    turn_ += Eigen::Vector2f(from.dot(to), Cross(from, to));
  }
  Eigen::Isometry2f Motion() const {
    const Eigen::Vector2f turn =
        (turn_ - Eigen::Vector2f(from_.dot(to_), Cross(from_, to_)) / count_).normalized();
    Eigen::Isometry2f motion = Eigen::Isometry2f::Identity();
    motion.linear() << turn.x(), -turn.y(), turn.y(), turn.x();
    motion.translation() = (to_ - motion.linear() * from_) / count_;
    return motion;
  }

 private:
  float count_ = 0;
  Eigen::Vector2f from_ = Eigen::Vector2f::Zero(), to_ = from_, turn_ = from_;
};

// Two congruent triangles, which vote for a place and a coarse pose.
struct Vote {
  uint64_t bin;
  uint32_t place;
  std::array<uint8_t, 3> in_place, in_query;

  void AddTo(PlanarFit& fit, const Keypoints& place_keypoints, const Keypoints& query) const {
    for (int i = 0; i < 3; ++i)
      fit.Add(place_keypoints.points[in_place[i]], query.points[in_query[i]]);
  }
};

uint64_t BinOf(uint32_t place, const Eigen::Isometry2f& motion, float pixel_m) {
  const auto bin = [](float value) {
    return static_cast<uint8_t>(static_cast<int>(value + 1024.5F));
  };
  const Eigen::Vector2f shift = motion.translation() / (12 * pixel_m);
  const Eigen::Vector2f heading = 4 * motion.linear().col(0);
  return uint64_t{place} << 32 | uint64_t{bin(shift.x())} << 24 | uint64_t{bin(shift.y())} << 16 |
         uint64_t{bin(heading.x())} << 8 | bin(heading.y());
}

// The runs of votes for one bin, longest first.
std::vector<std::span<const Vote>> Tally(std::vector<Vote>& votes) {
  absl::flat_hash_map<uint64_t, uint32_t> counts(votes.size());
  for (const Vote& vote : votes) ++counts[vote.bin];
  std::erase_if(votes, [&](const Vote& vote) { return counts[vote.bin] < 2; });
  std::ranges::stable_sort(votes, {}, &Vote::bin);
  std::vector<std::span<const Vote>> runs;
  for (size_t i = 0; i < votes.size(); i += runs.back().size()) {
    runs.emplace_back(&votes[i], counts[votes[i].bin]);
  }
  std::ranges::stable_sort(runs, std::greater(), &std::span<const Vote>::size);
  if (runs.size() > kMaxGuesses) runs.resize(kMaxGuesses);
  return runs;
}

// Fits the motion to all keypoints that it brings together.
void Refine(const Keypoints& place, const Keypoints& query, PlaceMatch& match) {
  const float pixel_m = std::max(place.pixel_m, query.pixel_m);
  for (const float reach_m : {1.5F * kInlierPixels * pixel_m, kInlierPixels * pixel_m}) {
    PlanarFit fit;
    match.inliers = 0;
    for (const Eigen::Vector2f& from : place.points) {
      const Eigen::Vector2f moved = match.motion * from;
      const auto to = std::ranges::find_if(query.points, [&](const Eigen::Vector2f& point) {
        return (point - moved).squaredNorm() < reach_m * reach_m;
      });
      if (to == query.points.end()) continue;
      fit.Add(from, *to);
      ++match.inliers;
    }
    if (match.inliers < kLeastInliers) return;
    match.motion = fit.Motion();
  }
}

std::vector<PlaceMatch> Distinct(std::vector<PlaceMatch> matches, float pixel_m) {
  std::ranges::stable_sort(matches, std::greater(), &PlaceMatch::inliers);
  std::vector<PlaceMatch> distinct;
  for (const PlaceMatch& match : matches) {
    const auto is_same = [&](const PlaceMatch& other) {
      if (other.place != match.place) return false;
      const Eigen::Isometry2f difference = other.motion.inverse() * match.motion;
      return difference.translation().norm() < 3 * pixel_m && difference(0, 0) > 0.995F;
    };
    if (std::ranges::none_of(distinct, is_same)) distinct.push_back(match);
  }
  return distinct;
}

}  // namespace

void PlaceIndex::Add(uint32_t place, const Keypoints& keypoints) {
  if (!places_.emplace(place, keypoints).second) return;
  const int level = LevelOf(keypoints);
  levels_ |= 1U << level;
  for (const Triangle& triangle : Triangles(keypoints)) {
    std::vector<Entry>& entries = triangles_[KeyOf(triangle, level, {})];
    if (entries.size() < kMaxEntries)
      entries.push_back({triangle.sides_m, place, triangle.corners});
  }
}

std::vector<PlaceMatch> PlaceIndex::Find(const Keypoints& query,
                                         const std::function<bool(uint32_t)>& is_wanted) const {
  std::vector<Vote> votes;
  const auto collect = [&](const Triangle& triangle, uint32_t key) {
    const auto found = triangles_.find(key);
    if (found == triangles_.end() || found->second.size() == kMaxEntries) return;
    for (const Entry& entry : found->second) {
      const auto differs = [&](int i) {
        return std::abs(entry.sides_m[i] - triangle.sides_m[i]) > query.pixel_m;
      };
      if (differs(0) || differs(1) || differs(2) || !is_wanted(entry.place)) continue;
      Vote vote{0, entry.place, entry.corners, triangle.corners};
      PlanarFit fit;
      vote.AddTo(fit, places_.at(entry.place), query);
      vote.bin = BinOf(entry.place, fit.Motion(), query.pixel_m);
      votes.push_back(vote);
    }
  };
  const int own_level = LevelOf(query);
  for (const Triangle& triangle : Triangles(query)) {
    for (int level = own_level - 1; level <= own_level + 1; ++level) {
      if ((levels_ >> level & 1) == 0) continue;
      for (int corner = 0; corner < 8; ++corner) {  // The two nearest steps for each side.
        const auto shift = [&](int side) { return (corner >> side & 1) != 0 ? 0.5F : -0.5F; };
        collect(triangle, KeyOf(triangle, level, {shift(0), shift(1), shift(2)}));
      }
    }
  }

  std::vector<PlaceMatch> matches;
  for (const std::span<const Vote> run : Tally(votes)) {
    const Keypoints& place = places_.at(run.front().place);
    PlanarFit fit;
    for (const Vote& vote : run) vote.AddTo(fit, place, query);
    PlaceMatch match{run.front().place, fit.Motion()};
    Refine(place, query, match);
    if (match.inliers >= kLeastInliers) matches.push_back(match);
  }
  return Distinct(std::move(matches), query.pixel_m);
}

size_t PlaceIndex::bytes() const {
  size_t bytes = triangles_.capacity() * sizeof(decltype(triangles_)::value_type);
  for (const auto& [key, entries] : triangles_) bytes += entries.capacity() * sizeof(Entry);
  for (const auto& [place, keypoints] : places_) {
    bytes += sizeof keypoints + keypoints.points.capacity() * sizeof(Eigen::Vector2f);
  }
  return bytes;
}

}  // namespace wayfix
