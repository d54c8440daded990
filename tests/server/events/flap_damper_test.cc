#include "server/events/flap_damper.h"

#include <gtest/gtest.h>

#include <random>

namespace wayfix {
namespace {

Occurrence Change(v1::EventKind kind) {
  Occurrence change;
  change.event.set_kind(kind);
  return change;
}

TEST(FlapDamper, ALidarThatFlapsDoesNotHideAnother) {
  FlapDamper damper;
  const auto drop = [&](const char* lidar) {
    Occurrence change = Change(v1::EVENT_KIND_LIDAR_DROPPED);
    change.event.set_lidar(lidar);
    return damper.Offer("car", change, absl::UnixEpoch()).has_value();
  };
  for (int i = 0; i < FlapDamper::kBurst; ++i) EXPECT_TRUE(drop("front"));
  EXPECT_FALSE(drop("front"));
  EXPECT_TRUE(drop("rear"));
}

TEST(FlapDamper, AnHourOfFlappingGivesTwoEventsAMinuteThatCountTheRestAndEndInTheTruth) {
  std::mt19937 random(1);
  FlapDamper damper;
  std::vector<Occurrence> reported;
  int changes = 0;
  v1::EventKind state = v1::EVENT_KIND_RECOVERED;
  for (int tenth = 0; tenth < 36'000 + 300; ++tenth) {
    const absl::Time now = absl::FromUnixMillis(int64_t{100} * tenth);
    std::ranges::move(damper.TakeDue(now), std::back_inserter(reported));
    if (tenth >= 36'000 || random() % 3 != 0) continue;
    state = ++changes % 2 == 1 ? v1::EVENT_KIND_LOST : v1::EVENT_KIND_RECOVERED;
    if (auto due = damper.Offer("car", Change(state), now)) reported.push_back(*due);
  }
  EXPECT_NEAR(reported.size(), FlapDamper::kBurst + 120, 1);
  EXPECT_EQ(reported.back().event.kind(), state);
  for (const Occurrence& each : reported)
    changes -= 1 + static_cast<int>(each.event.skipped_changes());
  EXPECT_EQ(changes, 0);
}

TEST(FlapDamper, OneStateThatFlapsHoldsBackNoOtherAndNoOtherDrive) {
  FlapDamper damper;
  const absl::Time now = absl::UnixEpoch();
  for (int i = 0; i < 20; ++i) {
    EXPECT_EQ(damper.Offer("car", Change(v1::EVENT_KIND_LOST), now).has_value(),
              i < FlapDamper::kBurst);
  }
  EXPECT_TRUE(damper.Offer("car", Change(v1::EVENT_KIND_IMU_DROPPED), now));
  EXPECT_TRUE(damper.Offer("bus", Change(v1::EVENT_KIND_LOST), now));
  EXPECT_TRUE(damper.TakeAllOf("bus").empty());
  EXPECT_EQ(damper.TakeAllOf("car").at(0).event.skipped_changes(), 11);
}

}  // namespace
}  // namespace wayfix
