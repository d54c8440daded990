#include "core/adaptive/sampling/slices.h"

#include <algorithm>
#include <cmath>

#include "core/scan/cloud.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/adaptive/sampling/slices.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "core/base/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

// One axis of one slice. `from` is a row of the pose at its start, and `by` that row's change.
void PlaceAxis(const SlicedCloud& cloud, int slice, const float* from, const float* by,
               float* out) {
  const auto apply = [](const float* row, Floats x, Floats y, Floats z) HWY_ATTR {
    return hn::Add(Dot(Splat(row[0]), Splat(row[1]), Splat(row[2]), x, y, z), Splat(row[3]));
  };
  for (size_t i = cloud.borders[slice]; i < cloud.borders[slice + 1]; i += hn::Lanes(FloatTag())) {
    const Floats x = LoadAt(&cloud.x[i]);
    const Floats y = LoadAt(&cloud.y[i]);
    const Floats z = LoadAt(&cloud.z[i]);
    StoreAt(hn::MulAdd(LoadAt(&cloud.fraction[i]), apply(by, x, y, z), apply(from, x, y, z)),
            out + i);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(PlaceAxis);

SlicedCloud Slice(std::span<const Centroid> centroids, float begin_s, float end_s, size_t stride) {
  // Beyond this, errors that the points share outweigh what averaging removes.
  constexpr float kMaxWeight = 2;
  const float per_second = end_s > begin_s ? kSlices / (end_s - begin_s) : 0;
  const auto position = [&](const Centroid& c) { return (c.offset_s - begin_s) * per_second; };
  const auto slice = [&](const Centroid& c) {
    return std::clamp(static_cast<int>(position(c)), 0, kSlices - 1);
  };

  SlicedCloud cloud;
  std::array<size_t, kSlices> next{};
  for (size_t i = 0; i < centroids.size(); i += stride) ++next[slice(centroids[i])];
  for (int s = 0; s < kSlices; ++s) {
    cloud.points += next[s];
    cloud.borders[s + 1] =
        cloud.borders[s] + (next[s] + kSlicePadding - 1) / kSlicePadding * kSlicePadding;
    next[s] = cloud.borders[s];
  }
  for (auto* field :
       {&cloud.x, &cloud.y, &cloud.z, &cloud.fraction, &cloud.weight, &cloud.intensity}) {
    field->resize(cloud.borders.back());
  }
  for (size_t i = 0; i < centroids.size(); i += stride) {
    const Centroid& c = centroids[i];
    const int s = slice(c);
    const size_t at = next[s]++;
    cloud.x[at] = c.x;
    cloud.y[at] = c.y;
    cloud.z[at] = c.z;
    cloud.fraction[at] = position(c) - static_cast<float>(s);
    // The lesser of the two. For std::min GCC makes a branch, which fails with every other point.
    cloud.weight[at] = (c.count + kMaxWeight - std::abs(c.count - kMaxWeight)) / 2;
    cloud.intensity[at] = c.intensity;
  }
  return cloud;
}

void Place(const SlicedCloud& cloud, const SweepPoses& poses, PlacedCloud& placed) {
  using Rows = Eigen::Matrix<float, 3, 4, Eigen::RowMajor>;
  const std::array<std::vector<float>*, 3> axes = {&placed.x, &placed.y, &placed.z};
  for (auto* axis : axes) axis->resize(cloud.size());
  for (int s = 0; s < kSlices; ++s) {
    Rows from = poses[s].affine().cast<float>();
    from.col(3) = (poses[s].translation() - placed.origin).cast<float>();
    const Rows by = (poses[s + 1].affine() - poses[s].affine()).cast<float>();
    for (int a = 0; a < 3; ++a) {
      HWY_DYNAMIC_DISPATCH(PlaceAxis)(cloud, s, &from(a, 0), &by(a, 0), axes[a]->data());
    }
  }
}

Cloud SeenFrom(const Pose& T_map_sensor, const SlicedCloud& cloud, const PlacedCloud& placed) {
  const Eigen::Matrix3f R_sensor_map = T_map_sensor.linear().transpose().cast<float>();
  const Eigen::Vector3f sensor = (T_map_sensor.translation() - placed.origin).cast<float>();
  Cloud seen;
  const auto fields = {&seen.x, &seen.y, &seen.z, &seen.intensity};
  for (auto* field : fields) field->resize(placed.size());
  size_t count = 0;
  for (size_t i = 0; i < placed.size(); ++i) {
    const float x = placed.x[i] - sensor.x(), y = placed.y[i] - sensor.y();
    const float z = placed.z[i] - sensor.z();
    const auto axis = [&](int k) {
      return R_sensor_map(k, 0) * x + R_sensor_map(k, 1) * y + R_sensor_map(k, 2) * z;
    };
    seen.x[count] = axis(0), seen.y[count] = axis(1), seen.z[count] = axis(2);
    seen.intensity[count] = cloud.intensity[i];
    count += cloud.weight[i] != 0 ? 1 : 0;
  }
  for (auto* field : fields) field->resize(count);
  return seen;
}

}  // namespace wayfix
#endif
