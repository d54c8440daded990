#pragma once

#include <optional>

#include "core/odometry/intake/spin_axis.h"
#include "core/odometry/intake/view_edges.h"

namespace wayfix {

// Finds clouds that another node has already moved into a world frame, where every method would see
// a vehicle that stands still. In such clouds the place from which they were seen moves, and the
// scene does not. That place shows in a spinning sensor's axis, and in the edges of any sensor's
// view. The check ends once odometry has left the start.
class ViewpointCheck {
 public:
  // Call with each sweep, and the pose that was found for it.
  void Review(const Sweep& sweep, const Pose& T_map_sensor, bool tracking);

  // The viewpoint has shifted lately.
  bool suspects() const { return shifts_ > 0; }
  // It has done so again and again. Only a reset ends this.
  bool is_certain() const { return shifts_ >= kShiftsToBeCertain; }

  void Transfer(Archive& archive);

 private:
  static constexpr int kShiftsToBeCertain = 3;

  // What was seen when odometry last came to rest, or the viewpoint last shifted.
  struct Reference {
    Pose T_map_sensor = Pose::Identity();
    KnownMotion step;   // The greater of those that led to it and from it.
    bool fresh = true;  // The second of these is yet to come.
    std::optional<Eigen::Vector2f> axis;

    void Transfer(Archive& archive);
  };

  ViewEdges::Change Compare(const Sweep& sweep, const std::optional<SpinAxis>& axis,
                            const KnownMotion& step, const KnownMotion& since_reference);

  bool ended_ = false;
  int shifts_ = 0;
  int scans_since_shift_ = 0;
  Pose T_map_last_ = Pose::Identity();
  std::optional<Reference> reference_;
  ViewEdges edges_;
};

}  // namespace wayfix
