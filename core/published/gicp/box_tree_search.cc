#include "core/published/gicp/box_tree.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/published/gicp/box_tree_search.cc"
#include "hwy/foreach_target.h"
// The kernels' own headers must come after it.
#include "core/published/gicp/batch-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

// The search for one vector of queries. All distances are squared.
class BoxSearch {
 public:
  BoxSearch(const BoxTree::Node* nodes, const BoxTree::Entry* entries, const Vec3& query,
            Floats reach_m, size_t neighbours)
      : query_(query), nodes_(nodes), entries_(entries), last_(neighbours - 1) {
    for (size_t k = 0; k <= last_; ++k) {
      distances_[k] = reach_m * reach_m;
      places_[k] = SplatInt(BoxTree::kNone);
    }
  }

  void Visit(const BoxTree::Node& node) {
    if (node.count > 0) return last_ == 0 ? FindNearest(node) : FindSeveral(node);
    const BoxTree::Node* children = &nodes_[node.first];
    const Floats to[2] = {DistanceTo(children[0]), DistanceTo(children[1])};
    // The child that is nearer to most queries comes first, which often makes the other needless.
    const FloatMask wanted = hn::Min(to[0], to[1]) < distances_[last_];
    const size_t first = 2 * hn::CountTrue(FloatTag(), hn::And(wanted, to[1] < to[0])) >
                         hn::CountTrue(FloatTag(), wanted);
    if (AnyIsNearer(to[first])) Visit(children[first]);
    if (AnyIsNearer(to[1 - first])) Visit(children[1 - first]);
  }

  Ints places(size_t k) const { return places_[k]; }

 private:
  HWY_INLINE bool AnyIsNearer(Floats distance) const {
    return !hn::AllFalse(FloatTag(), distance < distances_[last_]);
  }

  HWY_INLINE Floats DistanceTo(const BoxTree::Node& box) const {
    const Vec3 low = Splat3(box.low);
    const Vec3 high = Splat3(box.high);
    const Vec3 outside =
        query_ - Vec3{hn::Clamp(query_.x, low.x, high.x), hn::Clamp(query_.y, low.y, high.y),
                      hn::Clamp(query_.z, low.z, high.z)};
    return Dot(outside, outside);
  }

  HWY_INLINE Floats DistanceTo(uint32_t place) const {
    const Vec3 offset = query_ - Splat3(entries_[place].point);
    return Dot(offset, offset);
  }

  static HWY_INLINE Ints Pick(FloatMask mask, Ints yes, Ints no) {
    return hn::IfThenElse(hn::RebindMask(IntTag(), mask), yes, no);
  }

  HWY_INLINE void FindNearest(const BoxTree::Node& leaf) {
    Floats least = distances_[0];
    Ints nearest = places_[0];
    for (uint32_t place = leaf.first; place < leaf.first + leaf.count; ++place) {
      const Floats distance = DistanceTo(place);
      nearest = Pick(distance < least, SplatInt(place), nearest);
      least = hn::Min(distance, least);
    }
    distances_[0] = least;
    places_[0] = nearest;
  }

  HWY_INLINE void FindSeveral(const BoxTree::Node& leaf) {
    // Listed first without a branch, since no processor could predict which points matter.
    uint32_t wanted[BoxTree::kLeafPoints];
    size_t count = 0;
    for (uint32_t place = leaf.first; place < leaf.first + leaf.count; ++place) {
      wanted[count] = place;
      count += AnyIsNearer(DistanceTo(place)) ? 1 : 0;
    }
    size_t i = 0;
    for (; i + 3 <= count; i += 3) Insert<3>(&wanted[i]);
    for (; i < count; ++i) Insert<1>(&wanted[i]);
  }

  // An insertion sort in every lane. It takes several points a pass, since the stores cost most.
  template <int Count>
  HWY_INLINE void Insert(const uint32_t* wanted) {
    Floats distance[Count], moving[Count];
    Ints place[Count];
    HWY_UNROLL(3)
    for (int i = 0; i < Count; ++i) {
      moving[i] = distance[i] = DistanceTo(wanted[i]);
      place[i] = SplatInt(wanted[i]);
    }
    for (size_t k = 0, last = last_; k <= last; ++k) {
      Floats held = distances_[k];
      Ints held_place = places_[k];
      HWY_UNROLL(3)
      for (int i = 0; i < Count; ++i) {
        const FloatMask yields = distance[i] < held;
        const Floats staying = hn::Min(moving[i], held);
        const Ints staying_place = Pick(yields, place[i], held_place);
        moving[i] = hn::Max(moving[i], held);
        place[i] = Pick(yields, held_place, place[i]);
        held = staying;
        held_place = staying_place;
      }
      distances_[k] = held;
      places_[k] = held_place;
    }
  }

  const Vec3 query_;
  Floats distances_[BoxTree::kMaxNeighbours];  // Rising.
  Ints places_[BoxTree::kMaxNeighbours];
  const BoxTree::Node* nodes_;
  const BoxTree::Entry* entries_;
  const size_t last_;
};

void SearchBoxes(const BoxTree::Node* nodes, const BoxTree::Entry* entries,
                 const VectorBatch& queries, const FloatBatch& reach_m,
                 std::span<IntBatch> places) {
  for (size_t lane = 0; lane < kBatchSize; lane += hn::Lanes(FloatTag())) {
    BoxSearch search(nodes, entries, Load3(queries, lane), LoadAt(&reach_m[lane]), places.size());
    if (nodes != nullptr) search.Visit(nodes[0]);
    for (size_t k = 0; k < places.size(); ++k) {
      hn::StoreU(search.places(k), IntTag(), &places[k][lane]);
    }
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(SearchBoxes);

void BoxTree::Nearest(const VectorBatch& queries, const FloatBatch& reach_m,
                      std::span<IntBatch> places) const {
  const Node* nodes = nodes_.empty() ? nullptr : nodes_.data();
  HWY_DYNAMIC_DISPATCH(SearchBoxes)(nodes, entries_.data(), queries, reach_m, places);
}

}  // namespace wayfix
#endif
