#include "core/mapping/place_matcher.h"

#include <gtest/gtest.h>

#include "tests/core/mapping/sites/drifting_drive.h"

namespace wayfix {
namespace {

// A walk round one of the four corners of TwoFloors.
struct Corner {
  Corner(const Site& site, int index, double aside_m)
      : T_site_corner(MakePose(ExpSo3({0, 0, M_PI / 2 * index}),
                               {index < 2 ? 30.0 : 0, index == 1 || index == 2 ? 20.0 : 0, 1})),
        submap(DriftingDrive(site,
                             {T_site_corner * Eigen::Vector3d(-3, aside_m, 0),
                              T_site_corner * Eigen::Vector3d(0, aside_m, 0),
                              T_site_corner * Eigen::Vector3d(0, 3, 0)},
                             {})
                   .BuildSubmaps()
                   .front()),
        place(submap) {}

  // Starts from the pose that lays the other's walls on this one's.
  PlaceAlignment Align(const Corner& other) const {
    return PlaceMatcher(&place).Align(
        other.place, submap.T_world_submap().inverse() * T_site_corner *
                         other.T_site_corner.inverse() * other.submap.T_world_submap());
  }

  Pose T_site_corner;
  Submap submap;
  Place place;
};

// The walls of all corners are the same, and only the furniture differs.
TEST(PlaceMatcher, FindsOnlyTheSameCornerCompelling) {
  int convincing = 0;
  for (uint64_t seed = 1; seed <= 12; ++seed) {
    const Site site = TwoFloors(seed);
    std::vector<Corner> corners;
    for (int index = 0; index < 4; ++index) {
      const Corner corner(site, index, 0);
      for (const Corner& other : corners) {
        const PlaceAlignment alignment = corner.Align(other);
        convincing += alignment.IsConvincing() ? 1 : 0;
        EXPECT_FALSE(alignment.IsCompelling()) << "seed " << seed;
      }
      corners.push_back(corner);
    }
    EXPECT_TRUE(corners[0].Align(Corner(site, 0, 0.7)).IsCompelling()) << "seed " << seed;
  }
  EXPECT_GT(convincing, 15);  // So the weaker test would not have done.
}

}  // namespace
}  // namespace wayfix
