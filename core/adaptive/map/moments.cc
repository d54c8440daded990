#include "core/adaptive/map/moments.h"

#include <bit>
#include <cstdint>
#include <cstring>

namespace wayfix {

Eigen::Matrix3f Moments::Covariance() const {
  Eigen::Matrix3f moments;
  moments << squares[0], squares[1], squares[2], squares[1], squares[3], squares[4], squares[2],
      squares[4], squares[5];
  const Eigen::Vector3f mean = Mean();
  return moments * (1 / weight) - mean * mean.transpose();
}

void Moments::ToggleSquares() {
  if (!(weight > 0)) return;
  float* square = squares;
  for (int i = 0; i < 3; ++i) {
    const double mean = double{sum[i]} / weight;
    for (int j = i; j < 3; ++j, ++square) {
      const auto guess = static_cast<float>(mean * sum[j]);
      uint32_t bits = 0;  // Copied, since the result may be a signalling NaN.
      std::memcpy(&bits, square, sizeof bits);
      bits ^= std::bit_cast<uint32_t>(guess);
      std::memcpy(square, &bits, sizeof bits);
    }
  }
}

}  // namespace wayfix
