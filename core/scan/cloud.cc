#include "core/scan/cloud.h"

#include "core/base/archive.h"

namespace wayfix {
namespace {

std::vector<float> Gather(const std::vector<float>& field, const std::vector<uint32_t>& indices) {
  std::vector<float> gathered(field.empty() ? 0 : indices.size());
  for (size_t i = 0; i < gathered.size(); ++i) gathered[i] = field[indices[i]];
  return gathered;
}

}  // namespace

bool Cloud::IsConsistent() const {
  return y.size() == size() && z.size() == size() &&
         (intensity.empty() || intensity.size() == size()) &&
         (offset_s.empty() || offset_s.size() == size());
}

void Cloud::Transfer(Archive& archive) {
  archive(x, y, z, intensity, offset_s);
  if (!archive.Require(IsConsistent(), "point cloud")) *this = {};
}

Cloud Select(const Cloud& cloud, const std::vector<uint32_t>& indices) {
  return {Gather(cloud.x, indices), Gather(cloud.y, indices), Gather(cloud.z, indices),
          Gather(cloud.intensity, indices), Gather(cloud.offset_s, indices)};
}

void Transform(const Pose& T_a_b, MapCloud& points) {
  for (MapPoint& point : points) {
    const Eigen::Vector3d moved = T_a_b * point.position();
    point = {moved.x(), moved.y(), moved.z(), point.intensity, point.weight};
  }
}

}  // namespace wayfix
