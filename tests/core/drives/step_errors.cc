#include "tests/core/drives/step_errors.h"

#include "core/geometry/dense.h"

namespace wayfix {

std::vector<double> StepErrors(const Drive& drive, const std::vector<Estimate>& estimates) {
  Trajectory poses;
  for (const Estimate& each : estimates) poses.push_back({each.stamp_ns, each.T_world_body});
  const std::vector<PosePair> pairs = PairByStamp(drive.truth, poses).value();
  std::vector<double> errors;
  for (size_t i = 1; i < pairs.size(); ++i) {
    const Pose step = pairs[i - 1].estimate.inverse() * pairs[i].estimate;
    const Vector6d error = LogSe3(step.inverse() * pairs[i - 1].truth.inverse() * pairs[i].truth);
    errors.push_back(error.dot(SolveSquare(estimates[i].covariance.value(), error).col(0)));
  }
  return errors;
}

}  // namespace wayfix
