#include <gtest/gtest.h>
#include <zlib.h>
#include <zstd.h>

#include <bit>
#include <cmath>
#include <cstring>
#include <fstream>
#include <sstream>

#include "absl/strings/str_split.h"
#include "core/base/simd.h"
#include "proto/codec/point_codec.h"

namespace wayfix {
namespace {

// As in test_golden.py.
Cloud MadeUpScan(uint32_t count, float size_m, int fields) {
  Cloud cloud;
  for (uint32_t i = 0; i < count; ++i) {
    const auto noise = [i](uint32_t stream) {
      const uint32_t bits = (i * 4 + stream) * 2654435761U;
      return static_cast<float>((bits ^ bits >> 15) * 2246822519U >> 8) * 0x1p-24F;
    };
    cloud.Add(
        {(noise(0) - 0.5F) * size_m, (noise(1) - 0.5F) * size_m, (noise(2) - 0.5F) * size_m / 64});
    if (fields & 4 && i % 3 == 0) {  // A miss, at 5/4 of the size.
      cloud.x[i] = size_m * (i % 2 == 0 ? 1 : -0.75F);
      cloud.y[i] = size_m * (i % 2 == 0 ? 0.75F : 1);
    }
    if (i % 97 == 1) cloud.x[i] = NAN;
    if (i % 101 == 1) cloud.x[i] = cloud.y[i] = cloud.z[i] = 0;
    float offset_s = (static_cast<float>(i) - static_cast<float>(count)) * 0x1p-19F;
    if (i % 103 == 2) offset_s = 4.25F;
    if (i % 107 == 2) offset_s = NAN;
    if (fields & 1) cloud.intensity.push_back(i % 109 == 2 ? INFINITY : noise(3) * 256);
    if (fields & 2) cloud.offset_s.push_back(offset_s);
  }
  return cloud;
}

std::string Decompressed(const std::string& chunk, bool sampled) {
  if (chunk.size() == 8) return chunk;
  const size_t columns = 3 + std::popcount(static_cast<uint8_t>(chunk[1]));
  uint32_t low_bytes = 0;
  std::memcpy(&low_bytes, &chunk[16 + 8 * columns], sizeof low_bytes);
  const size_t head = sampled ? 20 + 8 * columns + low_bytes : 8 + 12 * columns;
  std::string planes(ZSTD_getFrameContentSize(&chunk[head], chunk.size() - head), '\0');
  ZSTD_decompress(planes.data(), planes.size(), &chunk[head], chunk.size() - head);
  return chunk.substr(0, head) + planes;
}

uint32_t ChecksumOf(const Cloud& scan, const std::string& encoding, const std::string& method) {
  const std::vector<std::string> words = absl::StrSplit(method, ',');
  UplinkPlan plan{encoding == "full" ? PointEncoding::kFull : PointEncoding::kCompact, words[0]};
  if (words.size() > 1) plan.percent = std::stoi(words[1]);
  if (encoding == "sampled") {
    plan.encoding = PointEncoding::kSampled;
    plan.sample_points = std::stoi(words[0]);
    plan.stride = std::stoi(words[2]);
  }
  uint32_t checksum = 0;
  for (const auto chunks = EncodeScan(scan, plan); const std::string& chunk : *chunks) {
    const std::string bytes =
        encoding == "full" ? chunk : Decompressed(chunk, encoding == "sampled");
    checksum = crc32(checksum, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
  }
  return checksum;
}

TEST(Golden, EncoderGivesTheGoldenBytesOnEveryVectorTarget) {
  std::ifstream file(GOLDEN_FILE);
  int cases = 0;
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with('#')) continue;
    std::string encoding, method;
    uint32_t count = 0, size_m = 0, fields = 0, expected = 0;
    std::istringstream(line) >> encoding >> method >> count >> size_m >> fields >> std::hex >>
        expected;
    const Cloud scan = MadeUpScan(count, size_m, fields);
    for (const VectorTarget& target : VectorTargets()) {
      const ScopedVectorTarget scope(target);
      EXPECT_EQ(ChecksumOf(scan, encoding, method), expected) << line << " on " << target.name;
    }
    ++cases;
  }
  EXPECT_GT(cases, 0);
}

}  // namespace
}  // namespace wayfix
