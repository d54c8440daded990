#pragma once

#include <random>

#include "proto/codec/point_codec.h"
#include "wayfix/v1/vehicle.pb.h"

namespace wayfix {

// Scan `index` of a walk through a room: small enough to fuzz with, and enough to build a map from.
inline Cloud RoomScan(int index) {
  constexpr int kPoints = 400;
  std::minstd_rand random(index + 1);
  std::uniform_real_distribution<float> across(-1.5F, 1.5F);
  Cloud cloud;
  for (int i = 0; i < kPoints; ++i) {
    Eigen::Vector3f point(across(random), across(random), across(random));
    point[i % 3] = 1.5F;
    cloud.Add(point + Eigen::Vector3f(1.5F - 0.02F * index, 0, 0));
    cloud.intensity.push_back(i % 50);
    cloud.offset_s.push_back(0.1F * i / kPoints);
  }
  return cloud;
}

inline v1::ScanChunk ToChunk(const Cloud& cloud, int64_t stamp_ns) {
  v1::ScanChunk chunk;
  chunk.set_stamp_ns(stamp_ns);
  chunk.set_encoding(v1::POINT_ENCODING_FULL);
  chunk.set_points(EncodeScan(cloud, PointEncoding::kFull)->front());
  return chunk;
}

}  // namespace wayfix
