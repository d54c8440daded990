#pragma once

#include <Eigen/Core>
#include <vector>

#include "core/mapping/birds_eye.h"

namespace wayfix {

// What a place is recognised by: poles, trunks, corners and the ends of walls, seen from above.
struct Keypoints {
  float pixel_m = 1;  // Of the image that they were found in, and about their accuracy.
  std::vector<Eigen::Vector2f> points;  // In the level frame, strongest first. At most 256.
};

Keypoints FindKeypoints(const BirdsEye& view);

}  // namespace wayfix
