// Prints digests of made-up scans, of their chunks and of what those decode to, for check_arm.py to
// compare between processors. A line begins with the instruction set that gave it.

#include <array>
#include <cmath>
#include <cstdio>
#include <limits>
#include <random>
#include <stdexcept>
#include <string>

#include "core/base/simd.h"
#include "proto/codec/point_codec.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace wayfix {
namespace {

constexpr std::array kEncodings = {PointEncoding::kFull, PointEncoding::kCompact,
                                   PointEncoding::kSampled};
constexpr std::array kMethods = {"adaptive", "glo", "dlo", "ectlo"};
constexpr std::array kFields = {&Cloud::x, &Cloud::y, &Cloud::z, &Cloud::intensity,
                                &Cloud::offset_s};

// Processors differ in how they convert these to integers, and in their minima and maxima.
constexpr float kInfinity = std::numeric_limits<float>::infinity();
constexpr std::array kAwkward = {NAN,    -NAN,    kInfinity, -kInfinity, 3e38F,  -3e38F, 1e19F,
                                 -1e19F, 0x1p31F, -0x1p31F,  5e9F,       1e-42F, -0.0F,  0.0F};

// Of many sizes and scales, with and without each field. Odd seeds have awkward values.
Cloud MadeUpScan(uint32_t seed) {
  std::mt19937 random(seed);
  const auto unit = [&] { return static_cast<float>(random() >> 8) * 0x1p-24F; };
  const size_t count = std::array{700, 9000, 40'000}[seed % 3];
  const float size_m = std::array{3.7F, 61.3F, 170.1F, 52'345.6F, 0.31F}[seed % 5];
  const float start_s = -0.1F * unit();
  Cloud cloud;
  for (size_t i = 0; i < count; ++i) {
    cloud.Add({(unit() - 0.5F) * size_m, (unit() - 0.5F) * size_m, unit() * size_m / 70});
    if (seed % 7 != 0) cloud.intensity.push_back(unit() * 213);
    if (seed % 11 != 0) cloud.offset_s.push_back(start_s + 0.1F * i / count);
    for (const auto field : kFields) {
      if ((cloud.*field).empty() || seed % 2 == 0 || random() % 50 != 0) continue;
      (cloud.*field).back() = kAwkward[random() % kAwkward.size()];
    }
  }
  return cloud;
}

uint32_t Digest(const Cloud& cloud) {
  uint32_t digest = 0;
  for (const auto field : kFields) {
    digest = XXH32((cloud.*field).data(), (cloud.*field).size() * sizeof(float), digest);
  }
  return digest;
}

void Print(const std::string& target, uint32_t seed) {
  const Cloud scan = MadeUpScan(seed);
  const char* method = kMethods[seed / 2 % kMethods.size()];
  for (const PointEncoding encoding : kEncodings) {
    const std::vector<std::string> chunks = EncodeScan(scan, encoding, method).value();
    uint32_t bytes = 0;
    Cloud decoded;
    for (const std::string& chunk : chunks) {
      bytes = XXH32(chunk.data(), chunk.size(), bytes);
      const absl::Status status = DecodeChunk(chunk, encoding, {}, decoded);
      if (!status.ok()) throw std::runtime_error(status.ToString());
    }
    std::printf("%s seed %u, %s, encoding %d: scan %08x, chunks %08x, decoded %08x\n",
                target.c_str(), seed, method, static_cast<int>(encoding), Digest(scan), bytes,
                Digest(decoded));
  }
}

}  // namespace
}  // namespace wayfix

int main() {
  for (const wayfix::VectorTarget& target : wayfix::VectorTargets()) {
    const wayfix::ScopedVectorTarget use(target);
    for (uint32_t seed = 0; seed < 120; ++seed) wayfix::Print(target.name, seed);
  }
}
