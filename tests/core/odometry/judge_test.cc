#include "core/odometry/judge.h"

#include <gmock/gmock.h>

#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

using ::testing::ElementsAre;
using ::testing::Field;
using ::testing::HasSubstr;

constexpr MatchEvidence kGood{.inlier_share = 0.8, .least_agreement = 0.9, .least_support = 0.1};
constexpr MatchEvidence kBad{.inlier_share = 0.3, .least_agreement = 0.3, .least_support = 0.1};

// A method that drives along x at 10 m/s, and has given two good answers.
class Judging : public testing::Test {
 protected:
  void SetUp() override { ASSERT_EQ(States({kGood, kGood}), "TT"); }

  // The first letter of the state after the next answer, whose pose is `off_m` to the side.
  char Next(const std::optional<MatchEvidence>& evidence, double off_m = 0) {
    time_s_ += period_s_;
    SensorEstimate estimate{
        .stamp_ns = ToNanoseconds(time_s_),
        .T_map_sensor = MakePose(Eigen::Matrix3d::Identity(), {10 * time_s_, off_m, 0}),
        .match = MatchQuality{},
        .relocalized = relocalized_,
        .evidence = evidence};
    judge_.Weigh(estimate);
    warnings_.clear();
    judge_.Explain(warnings_);
    return "ITDL"[static_cast<int>(estimate.state)];
  }
  std::string States(const std::vector<MatchEvidence>& answers) {
    std::string states;
    for (const MatchEvidence& evidence : answers) states += Next(evidence);
    return states;
  }

  Judge judge_;
  double time_s_ = 0;
  double period_s_ = 0.1;
  bool relocalized_ = false;
  std::vector<Warning> warnings_;
};

TEST_F(Judging, LeavesAMethodWithoutEvidenceAlone) {
  EXPECT_EQ(Next(std::nullopt, 30), 'T');
  EXPECT_THAT(warnings_, testing::IsEmpty());
}

TEST_F(Judging, DoubtsAFreeDirectionUntilItIsWellHeldAgain) {
  EXPECT_EQ(Next(MatchEvidence{.least_support = 0.001}), 'D');
  EXPECT_THAT(warnings_, ElementsAre(Field(&Warning::message, HasSubstr("only 0.1 %"))));
  const MatchEvidence slight{.least_support = 0.005};
  EXPECT_EQ(States({slight, slight, slight, kGood}), "DDDD");
  EXPECT_THAT(warnings_, ElementsAre(Field(&Warning::code, WarningCode::kWeakGeometry)));
  EXPECT_EQ(States({kGood, slight}), "TT");
}

TEST_F(Judging, AsksMoreOfAMatchThatFewPointsHold) {
  EXPECT_EQ(Next(MatchEvidence{.least_agreement = 0.55, .least_support = 0.1}), 'T');
  EXPECT_EQ(Next(MatchEvidence{.least_agreement = 0.55, .least_support = 0.01}), 'D');
  EXPECT_THAT(warnings_, ElementsAre(Field(&Warning::message, HasSubstr("45 % of the surfaces"))));
  EXPECT_EQ(States({kGood, kGood}), "DT");
  EXPECT_EQ(Next(kGood, 0.25), 'T');
  EXPECT_EQ(Next(MatchEvidence{.least_support = 0.01}, 0), 'D');
  EXPECT_THAT(warnings_, ElementsAre(Field(&Warning::message, HasSubstr("lies 0.50 m from"))));
}

TEST_F(Judging, AllowsForAccelerationBetweenSlowScans) {
  period_s_ = 2;
  EXPECT_EQ(Next(kGood, 3), 'T');
}

TEST_F(Judging, FiveContradictionsInARowAreALoss) {
  EXPECT_EQ(States({kBad, kBad, kBad, kBad, kGood, kBad, kBad, kBad, kBad, kBad}), "DDDDDDDDDL");
}

TEST_F(Judging, ALeapIsALossOnlyIfItFitsBadly) {
  EXPECT_EQ(Next(kGood, 3), 'D');
  EXPECT_EQ(Next(kBad, 0), 'L');
}

TEST_F(Judging, APoseThatWasFoundAgainIsNoJump) {
  relocalized_ = true;
  EXPECT_EQ(Next(kGood, 20), 'T');
  relocalized_ = false;
  EXPECT_EQ(Next(kGood, 20), 'T');
}

TEST_F(Judging, KeepsItsDoubtsInACheckpoint) {
  ASSERT_EQ(States({kBad, kBad, kBad, kBad}), "DDDD");
  std::string bytes;
  Archive writer(&bytes);
  judge_.Transfer(writer);
  judge_ = {};
  Archive reader{std::string_view(bytes)};
  judge_.Transfer(reader);
  ASSERT_TRUE(reader.Finish().ok());
  EXPECT_EQ(Next(kBad), 'L');
}

}  // namespace
}  // namespace wayfix
