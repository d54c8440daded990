#pragma once

#include <span>
#include <vector>

#include "core/published/gicp/batch.h"

namespace wayfix {

struct Cloud;

// Exact nearest neighbours for a batch of points at once. It is a tree of bounding boxes over the
// points in Morton order, and a batch goes down it together. So it is fast when a batch's points
// lie close to each other, as those do that follow each other in the entries of such a tree. For
// single points, use KdTree. The same points give the same tree, and any number of threads may
// search it.
class BoxTree {
 public:
  static constexpr size_t kMaxNeighbours = 64;
  static constexpr size_t kLeafPoints = 24;
  static constexpr int32_t kNone = -1;

  struct Entry {
    Eigen::Vector3f point;
    uint32_t index = 0;  // In the order in which the points were given.
  };
  struct Node {
    Eigen::Vector3f low, high;
    uint32_t first = 0;  // A leaf's first entry, or else the first of two children.
    uint32_t count = 0;  // Of a leaf's entries. Zero if it has children.
  };

  explicit BoxTree(std::vector<Entry> entries = {});
  explicit BoxTree(const Cloud& cloud);

  // Fills 1 to kMaxNeighbours batches with the places in entries() of the points nearest to each
  // query, nearest first, and then with kNone. They lie within the query's reach, which may be
  // infinite. A query whose reach is zero costs nothing.
  void Nearest(const VectorBatch& queries, const FloatBatch& reach_m,
               std::span<IntBatch> places) const;

  const std::vector<Entry>& entries() const { return entries_; }
  size_t bytes() const { return entries_.size() * sizeof(Entry) + nodes_.size() * sizeof(Node); }

 private:
  void Split(size_t node, uint32_t begin, uint32_t end, std::vector<uint32_t>& codes);

  std::vector<Entry> entries_;
  std::vector<Node> nodes_;  // The root comes first.
};

}  // namespace wayfix
