#include "core/scan/kd_tree.h"

#include <array>
#include <nanoflann.hpp>
#include <utility>

namespace wayfix {
namespace {

constexpr size_t kLeafPoints = 24;

// The points, in the form that nanoflann reads.
struct Dataset {
  std::vector<Eigen::Vector3f> points;

  size_t kdtree_get_point_count() const { return points.size(); }
  float kdtree_get_pt(size_t index, size_t axis) const { return points[index].data()[axis]; }
  template <class Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }
};

// The squared distance, without nanoflann's loop over a dimension that it knows only at run time.
struct Metric {
  using ElementType = float;
  using DistanceType = float;

  explicit Metric(const Dataset& dataset) : dataset(dataset) {}
  float evalMetric(const float* query, size_t index, size_t /*dimensions*/) const {
    return (Eigen::Vector3f::Map(query) - dataset.points[index]).squaredNorm();
  }
  float accum_dist(float a, float b, size_t /*axis*/) const { return (a - b) * (a - b); }

  const Dataset& dataset;
};

// A result set that is bounded in both count and distance, which nanoflann 1.4 does not have.
class Neighbours {
 public:
  using DistanceType = float;
  using IndexType = uint32_t;

  Neighbours(std::span<uint32_t> room, float reach_m) : room_(room), worst_(reach_m * reach_m) {}

  bool addPoint(float distance, uint32_t index) {
    if (distance >= worst_) return true;
    size_t place = full() ? count_ - 1 : count_++;
    for (; place > 0 && distances_[place - 1] > distance; --place) {
      distances_[place] = distances_[place - 1];
      room_[place] = room_[place - 1];
    }
    distances_[place] = distance;
    room_[place] = index;
    if (full()) worst_ = distances_[count_ - 1];
    return true;
  }
  float worstDist() const { return worst_; }
  bool full() const { return count_ == room_.size(); }
  size_t size() const { return count_; }
  void sort() const {}  // nanoflann 1.5 and later ask for it.

 private:
  std::span<uint32_t> room_;
  std::array<float, KdTree::kMaxNeighbours> distances_;
  size_t count_ = 0;
  float worst_;
};

}  // namespace

struct KdTree::Index {
  explicit Index(std::vector<Eigen::Vector3f> points)
      : dataset{std::move(points)},
        tree(3, dataset, nanoflann::KDTreeSingleIndexAdaptorParams(kLeafPoints)) {}

  Dataset dataset;
  nanoflann::KDTreeSingleIndexAdaptor<Metric, Dataset, 3, uint32_t> tree;
};

KdTree::KdTree(std::vector<Eigen::Vector3f> points)
    : index_(std::make_unique<Index>(std::move(points))) {}
KdTree::KdTree(KdTree&&) noexcept = default;
KdTree& KdTree::operator=(KdTree&&) noexcept = default;
KdTree::~KdTree() = default;

std::span<uint32_t> KdTree::Nearest(const Eigen::Vector3f& query, float reach_m,
                                    std::span<uint32_t> room) const {
  Neighbours found(room, reach_m);
  // The braces stand for the search parameters, whose type was renamed in nanoflann 1.5.
  index_->tree.findNeighbors(found, query.data(), {});
  return room.first(found.size());
}

const std::vector<Eigen::Vector3f>& KdTree::points() const { return index_->dataset.points; }

size_t KdTree::bytes() const {
  return points().size() * sizeof(Eigen::Vector3f) + index_->tree.usedMemory(index_->tree);
}

}  // namespace wayfix
