#include "server/compression/columns.h"

#include <gtest/gtest.h>

#include <random>

namespace wayfix {
namespace {

// Records whose words are each zero, small or random, as their column has it.
std::string Records(size_t count, size_t words, std::mt19937& random) {
  std::vector<uint32_t> masks(words);
  for (uint32_t& mask : masks) mask = std::array{0U, 3U, 0xffU, ~0U}[random() % 4];
  std::string bytes;
  for (size_t i = 0; i < count * words; ++i) {
    const uint32_t word = random() & masks[i % words];
    bytes.append(reinterpret_cast<const char*>(&word), sizeof word);
  }
  return bytes;
}

TEST(Columns, AnyArraysAtAnyOffsetComeBackUnchanged) {
  std::mt19937 random(1);
  for (int round = 0; round < 60; ++round) {
    const size_t count = random() % (round % 6 == 0 ? 20'000 : 40), words = 1 + random() % 64;
    const std::string bytes = std::string(random() % 9, 'x') + Records(count, words, random);
    EXPECT_TRUE(DecompressColumns(CompressRecords(bytes, count, 4 * words)) == bytes) << round;
    const std::string state = bytes + "odd" + Records(random() % 5000, 1 + random() % 80, random);
    EXPECT_TRUE(DecompressColumns(CompressState(state)) == state) << round;
  }
  EXPECT_EQ(DecompressColumns(CompressState("")), "");
}

TEST(Columns, FindsTheSizeOfRecordsByItself) {
  std::mt19937 random(2);
  const std::string bytes = "abc" + Records(20'000, 32, random);
  EXPECT_LT(CompressState(bytes).size(), 1.02 * CompressRecords(bytes, 20'000, 128).size());
}

TEST(Columns, NoDamagePassesAsOtherContent) {
  std::mt19937 random(3);
  const std::string bytes = Records(50, 5, random), whole = CompressRecords(bytes, 50, 20);
  for (size_t i = 0; i < whole.size(); ++i) {
    EXPECT_FALSE(DecompressColumns(whole.substr(0, i)));
    std::string changed = whole;
    changed[i] ^= 4;
    EXPECT_TRUE(DecompressColumns(changed).value_or(bytes) == bytes);  // zstd has unused bits.
  }
}

}  // namespace
}  // namespace wayfix
