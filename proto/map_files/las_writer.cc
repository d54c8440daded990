#include "proto/map_files/las_writer.h"

#include <Eigen/Geometry>
#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <string_view>

namespace wayfix {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr double kFinestScaleM = 1e-4;
constexpr double kMostSteps = 2e9;  // From the offset, within an int32.
constexpr double kBrightest = 65535;

template <class T>
void Put(T value, std::string& file) {
  file.append(reinterpret_cast<const char*>(&value), sizeof value);
}

void PutText(std::string_view text, size_t size, std::string& file) {
  file.append(text).append(size - text.size(), '\0');
}

// How points become LAS's integers.
struct Scaling {
  explicit Scaling(const MapCloud& points) {
    double brightest = 0;
    for (const MapPoint& point : points) {
      if (!point.position().allFinite()) continue;
      ++count;
      bounds.extend(point.position());
      if (std::isfinite(point.intensity)) brightest = std::max<double>(brightest, point.intensity);
    }
    if (count == 0) bounds.extend(Eigen::Vector3d::Zero());
    offset = (bounds.min() / 2 + bounds.max() / 2).array().round();
    while ((bounds.max() - offset).maxCoeff() > kMostSteps * scale) scale *= 10;
    // Rounding would leave nothing of intensities from 0 to 1.
    intensity_gain = brightest <= 1 ? kBrightest : std::min(1.0, kBrightest / brightest);
  }

  int32_t Steps(double value, int axis) const {
    return static_cast<int32_t>(std::lround((value - offset[axis]) / scale));
  }
  uint16_t Intensity(float value) const {
    return value > 0 ? std::lround(std::min(value * intensity_gain, kBrightest)) : 0;
  }

  uint64_t count = 0;
  Eigen::AlignedBox3d bounds;
  Eigen::Vector3d offset;
  double scale = kFinestScaleM;
  double intensity_gain = 1;
};

// Versions 1.2 and 1.3 get point format 0. Version 1.4 gets format 6, which replaces it there.
uint16_t PointBytes(int minor_version) { return minor_version == 4 ? 30 : 20; }

std::string Header(const Scaling& scaling, int minor_version) {
  const bool wide = minor_version == 4;
  const uint16_t size = wide ? 375 : minor_version == 3 ? 235 : 227;
  constexpr uint16_t kWktBit = 16;  // Format 6 requires it, even without a coordinate system.
  std::string file = "LASF";
  Put<uint16_t>(0, file);  // The source's id.
  Put<uint16_t>(wide ? kWktBit : 0, file);
  PutText("", 16, file);  // The project's id.
  Put<uint8_t>(1, file);
  Put<uint8_t>(minor_version, file);
  PutText("OTHER", 32, file);
  PutText("wayfix", 32, file);
  Put<uint32_t>(0, file);  // No date, so that one map always gives the same file.
  Put<uint16_t>(size, file);
  Put<uint32_t>(size, file);  // Where the points start.
  Put<uint32_t>(0, file);     // The variable length records.
  Put<uint8_t>(wide ? 6 : 0, file);
  Put<uint16_t>(PointBytes(minor_version), file);
  // All points, and then those of each return. All are first returns.
  for (int i = 0; i < 6; ++i) Put<uint32_t>(!wide && i < 2 ? scaling.count : 0, file);
  for (int axis = 0; axis < 3; ++axis) Put(scaling.scale, file);
  for (const double value : scaling.offset) Put(value, file);
  for (int axis = 0; axis < 3; ++axis) {
    for (const double bound : {scaling.bounds.max()[axis], scaling.bounds.min()[axis]})
      Put(scaling.Steps(bound, axis) * scaling.scale + scaling.offset[axis], file);
  }
  if (wide) {
    PutText("", 20, file);  // There are no waveforms and no extended records.
    for (int i = 0; i < 2; ++i) Put(scaling.count, file);
  }
  file.resize(size);
  return file;
}

}  // namespace

std::string EncodeLas(const MapCloud& points, int minor_version) {
  const Scaling scaling(points);
  const size_t point_bytes = PointBytes(minor_version);
  const uint8_t only_return = minor_version == 4 ? 0x11 : 0x09;  // The first of one.
  std::string file = Header(scaling, minor_version);
  file.reserve(file.size() + scaling.count * point_bytes);
  for (const MapPoint& point : points) {
    const Eigen::Vector3d position = point.position();
    if (!position.allFinite()) continue;
    const size_t end = file.size() + point_bytes;
    for (int axis = 0; axis < 3; ++axis) Put(scaling.Steps(position[axis], axis), file);
    Put(scaling.Intensity(point.intensity), file);
    Put(only_return, file);
    file.resize(end);
  }
  return file;
}

}  // namespace wayfix
