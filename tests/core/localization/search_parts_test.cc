#include <gtest/gtest.h>

#include <random>

#include "core/base/simd.h"
#include "core/localization/search/hypothesis.h"
#include "core/localization/search/shift_scores.h"

namespace wayfix {
namespace {

TEST(ShiftScores, EqualPlainSumsOnEveryVectorTarget) {
  constexpr int kSide = 100, kFree = kSide - kShiftsPerSide;
  std::mt19937 random(1);
  std::vector<uint8_t> image(size_t{kSide} * kSide);
  for (const size_t count : {0, 1, 127, 128, 300}) {
    for (uint8_t& value : image) value = count == 300 ? 2 : random() % 3;
    std::vector<int> cells(count);
    for (int& cell : cells) cell = static_cast<int>(random() % kFree * kSide + random() % kFree);
    ShiftScores expected;
    expected.fill(700);
    for (int shift = 0; shift < std::ssize(expected); ++shift) {
      for (const int cell : cells)
        expected[shift] -= image[cell + shift / kShiftsPerSide * kSide + shift % kShiftsPerSide];
    }
    for (const VectorTarget& target : VectorTargets()) {
      const ScopedVectorTarget scope(target);
      ShiftScores scores;
      scores.fill(700);
      EXPECT_EQ(AddShiftScores(image.data(), kSide, cells, -1, scores), std::ranges::max(expected));
      EXPECT_EQ(scores, expected) << target.name << " " << count;
    }
  }
}

// Each of 300 blocks misfits with this chance.
Hypothesis RandomHypothesis(double chance, std::mt19937& random) {
  Hypothesis hypothesis;
  for (uint16_t block = 0; block < 300; ++block) {
    if (!std::bernoulli_distribution(chance)(random)) continue;
    hypothesis.misfits.push_back(
        {block, static_cast<uint8_t>(random() % 101), static_cast<uint8_t>(random() % 101)});
  }
  return hypothesis;
}

TEST(Lead, IsAStandardNormalBetweenEqualsAndLargeOverAWorseFit) {
  constexpr int kTrials = 2000;
  std::mt19937 random(1);
  double sum = 0, squares = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    const Hypothesis a = RandomHypothesis(0.3, random), b = RandomHypothesis(0.3, random);
    const double lead = LeadOf(a, b).all;
    ASSERT_DOUBLE_EQ(LeadOf(b, a).all, -lead);
    ASSERT_LT(std::abs(lead), 4);
    sum += lead;
    squares += lead * lead;
  }
  EXPECT_NEAR(sum / kTrials, 0, 0.07);
  EXPECT_NEAR(squares / kTrials, 1, 0.1);
  EXPECT_GT(LeadOf(RandomHypothesis(0.1, random), RandomHypothesis(0.4, random)).all, 6);
}

TEST(Lead, AThinMapIsNoEvidenceAgainstAPlace) {
  Hypothesis thin;
  for (uint16_t block = 0; block < 100; ++block)
    thin.misfits.push_back({block, BlockMisfit::kWorst, 0, 1});
  const Lead lead = LeadOf({}, thin);
  EXPECT_NEAR(lead.all, 10, 0.1);
  EXPECT_EQ(lead.well_mapped, 0);
  EXPECT_EQ(lead.ratio, 1);
}

}  // namespace
}  // namespace wayfix
