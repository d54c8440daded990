#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

namespace wayfix {

// Exact nearest neighbours among finite points, by nanoflann. The same points give the same tree,
// and any number of threads may search it.
class KdTree {
 public:
  static constexpr size_t kMaxNeighbours = 64;

  explicit KdTree(std::vector<Eigen::Vector3f> points = {});
  KdTree(KdTree&&) noexcept;
  KdTree& operator=(KdTree&&) noexcept;
  ~KdTree();

  // Writes the indices of the points nearest to `query` and within `reach_m` of it into `room`,
  // nearest first, and returns the part that it used. `room` holds 1 to kMaxNeighbours.
  std::span<uint32_t> Nearest(const Eigen::Vector3f& query, float reach_m,
                              std::span<uint32_t> room) const;

  const std::vector<Eigen::Vector3f>& points() const;
  size_t bytes() const;

 private:
  struct Index;
  std::unique_ptr<Index> index_;
};

}  // namespace wayfix
