#include "core/adaptive/imu_calibration/imu_fit.h"

#include <Eigen/SVD>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/geometry/dense.h"
#include "core/geometry/eigen3.h"

namespace wayfix {
namespace {

using Eigen::Matrix3d;
using Eigen::MatrixXd;
using Eigen::Vector3d;

constexpr double kDegree = std::numbers::pi / 180;
constexpr size_t kLeastTurns = 20;
constexpr size_t kMostSearchTurns = 150;
constexpr int64_t kGridNs = 20'000'000;
constexpr double kBiasSigma = 0.02;  // rad/s
// No scan fixes a turn better. It keeps ideal data from giving infinite weights.
constexpr double kLeastMiss = 1e-5;

// One turn, as each sensor saw it.
struct Pair {
  Vector3d lidar, gyro;
  Vector3d slope;  // Of `gyro`, by the offset.
  double duration_s;
  double weight = 1;
};

struct Model {
  int64_t offset_ns = 0;
  Matrix3d rotation = Matrix3d::Identity();
  Vector3d bias = Vector3d::Zero();  // In the LiDAR's axes.

  Vector3d Miss(const Pair& pair) const {
    return pair.lidar + pair.duration_s * bias - rotation * pair.gyro;
  }
};

std::vector<Pair> PairUp(std::span<const LidarTurn> turns, const GyroTrack& gyro, int64_t offset_ns,
                         bool with_slopes) {
  constexpr int64_t kStepNs = 10'000'000;
  std::vector<Pair> pairs;
  for (const LidarTurn& turn : turns) {
    const auto at = [&](int64_t by_ns) {
      return gyro.Turn(turn.from_ns - by_ns, turn.to_ns - by_ns);
    };
    const std::optional<Vector3d> now = at(offset_ns);
    const std::optional<Vector3d> more = with_slopes ? at(offset_ns + kStepNs) : now;
    const std::optional<Vector3d> less = with_slopes ? at(offset_ns - kStepNs) : now;
    if (!now || !more || !less) continue;
    pairs.push_back({turn.turn, *now, (*more - *less) / ToSeconds(2 * kStepNs),
                     ToSeconds(turn.to_ns - turn.from_ns)});
  }
  return pairs;
}

// Sets Cauchy weights, and returns the median miss.
double Reweigh(const Model& model, std::vector<Pair>& pairs) {
  std::vector<double> misses;
  misses.reserve(pairs.size());
  for (const Pair& pair : pairs) misses.push_back(model.Miss(pair).norm());
  std::ranges::nth_element(misses, misses.begin() + misses.size() / 2);
  const double median = std::max(misses[misses.size() / 2], kLeastMiss);
  for (Pair& pair : pairs) {
    pair.weight = 1 / (1 + model.Miss(pair).squaredNorm() / (9 * median * median));
  }
  return median;
}

// The weighted sum of lidar * gyro^T, with the bias taken out.
Matrix3d CrossMoment(const Model& model, const std::vector<Pair>& pairs) {
  Matrix3d moment = Matrix3d::Zero();
  for (const Pair& pair : pairs) {
    moment += pair.weight * (pair.lidar + pair.duration_s * model.bias) * pair.gyro.transpose();
  }
  return moment;
}

// Kabsch's rotation and the mean bias, in turn. Returns the mean miss.
double FitAtOffset(std::vector<Pair> pairs, Model& model) {
  for (int round = 0; round < 4; ++round) {
    const Eigen::JacobiSVD<Matrix3d> svd(CrossMoment(model, pairs),
                                         Eigen::ComputeFullU | Eigen::ComputeFullV);
    const Vector3d signs(1, 1, svd.matrixU().determinant() * svd.matrixV().determinant());
    model.rotation = svd.matrixU() * signs.asDiagonal() * svd.matrixV().transpose();
    Reweigh(model, pairs);
    Vector3d missed = Vector3d::Zero();
    double total_s = 0;
    for (const Pair& pair : pairs) {
      missed += pair.weight * model.Miss(pair);
      total_s += pair.weight * pair.duration_s;
    }
    model.bias = (model.bias - missed / total_s).cwiseMax(-2 * kBiasSigma).cwiseMin(2 * kBiasSigma);
  }
  // The geometric mean gives a wrong turn little say.
  double sum = 0;
  for (const Pair& pair : pairs) sum += std::log(model.Miss(pair).norm() + kLeastMiss);
  return std::exp(sum / static_cast<double>(pairs.size()));
}

struct Search {
  Model best;
  bool ambiguous = false;  // A distant offset fits nearly as well, as with a periodic motion.
};

std::optional<Search> SearchOffsets(std::span<const LidarTurn> turns, const GyroTrack& gyro) {
  std::vector<LidarTurn> covered;
  for (size_t i = 0; i < turns.size(); i += turns.size() / kMostSearchTurns + 1) {
    if (gyro.Turn(turns[i].from_ns - kImuOffsetReachNs, turns[i].to_ns + kImuOffsetReachNs)) {
      covered.push_back(turns[i]);
    }
  }
  if (covered.size() < kLeastTurns) return std::nullopt;
  std::vector<std::pair<double, Model>> tried;
  for (int64_t offset_ns = -kImuOffsetReachNs; offset_ns <= kImuOffsetReachNs;
       offset_ns += kGridNs) {
    Model model{offset_ns};
    const double miss = FitAtOffset(PairUp(covered, gyro, offset_ns, false), model);
    tried.emplace_back(miss, model);
  }
  const auto best = std::ranges::min_element(tried, {}, &std::pair<double, Model>::first);
  return Search{best->second, std::ranges::any_of(tried, [&](const auto& other) {
                  return std::abs(other.second.offset_ns - best->second.offset_ns) > 10 * kGridNs &&
                         other.first < 1.3 * best->first;
                })};
}

// Over the rotation, the offset and the bias, in this order.
struct Equations {
  MatrixXd hessian = MatrixXd::Zero(7, 7);
  Eigen::VectorXd gradient = Eigen::VectorXd::Zero(7);
  // The Hessian with each sensor's turn as one of its two factors. Noise that only one of them has
  // then does not pass for motion.
  MatrixXd information = MatrixXd::Zero(7, 7);
};

Equations Linearize(const Model& model, const std::vector<Pair>& pairs, double sigma) {
  Equations equations;
  for (const Pair& pair : pairs) {
    MatrixXd by_gyro(3, 7);
    by_gyro << Hat(model.rotation * pair.gyro), -model.rotation * pair.slope,
        pair.duration_s * Matrix3d::Identity();
    MatrixXd by_lidar = by_gyro;
    by_lidar.leftCols<3>() = Hat(pair.lidar + pair.duration_s * model.bias);
    const MatrixXd weighted = pair.weight / (sigma * sigma) * by_gyro.transpose();
    equations.hessian += Times(weighted, by_gyro);
    equations.gradient += Times(weighted, model.Miss(pair));
    equations.information += Times(weighted, by_lidar);
  }
  Eigen::VectorXd prior(7);
  prior << Vector3d::Ones(), 1, Vector3d::Constant(1 / (kBiasSigma * kBiasSigma));
  equations.hessian.diagonal() += prior;
  equations.gradient.tail<3>() += model.bias / (kBiasSigma * kBiasSigma);
  equations.information = (equations.information + equations.information.transpose()).eval() / 2;
  equations.information.diagonal() += prior;
  return equations;
}

// Whether the gyro, once corrected, moves as the LiDAR does.
bool Explains(const Model& model, const std::vector<Pair>& pairs, double median_miss) {
  const Matrix3d moment = CrossMoment(model, pairs) * model.rotation.transpose();
  const Vector3d shared = DecomposeSymmetric((moment + moment.transpose()) / 2).values /
                          static_cast<double>(pairs.size());
  double lidar = 0;
  double gyro = 0;
  for (const Pair& pair : pairs) {
    lidar += pair.weight * (pair.lidar + pair.duration_s * model.bias).squaredNorm();
    gyro += pair.weight * pair.gyro.squaredNorm();
  }
  const double miss2 = median_miss * median_miss;
  const bool mirrored = shared[0] < -0.1 * miss2 && shared[0] < -0.1 * shared[1];
  return !mirrored && shared.sum() > 10 * miss2 && lidar < 1.3 * gyro && gyro < 1.3 * lidar;
}

ImuFit Conclude(const Model& model, const Equations& equations) {
  // Errors of scan matching last for several scans, so the turns are not independent.
  constexpr double kCaution = 2;
  const MatrixXd& all = equations.information;
  const Eigen3 known =
      DecomposeSymmetric(all.topLeftCorner(3, 3) -
                         Times(all.topRightCorner(3, 4), SolveSquare(all.bottomRightCorner(4, 4),
                                                                     all.bottomLeftCorner(4, 3))));
  const auto sigma = [&](int k) { return kCaution / std::sqrt(std::max(known.values[k], 1.0)); };
  ImuFit fit{.offset_ns = model.offset_ns,
             .rotation = model.rotation,
             .offset_sigma_s = kCaution * std::sqrt(SolveSquare(equations.hessian,
                                                                Eigen::VectorXd::Unit(7, 3))(3, 0)),
             .rotation_sigma = sigma(0),
             .tilt_sigma = sigma(1),
             .weakest_axis = known.vectors.col(0)};
  if (!fit.knows_rotation()) {
    const Vector3d from = model.rotation.transpose() * fit.weakest_axis;
    const Vector3d axis = from.cross(fit.weakest_axis);
    const Vector3d unit = axis.norm() > 1e-9 ? axis.normalized() : from.unitOrthogonal();
    fit.rotation = ExpSo3(std::atan2(axis.norm(), from.dot(fit.weakest_axis)) * unit);
  }
  return fit;
}

}  // namespace

std::optional<ImuFit> FitImu(std::span<const LidarTurn> turns, const GyroTrack& gyro) {
  constexpr int kRounds = 8;
  constexpr double kMediansPerSigma = 1.54;  // Of the length of a Gaussian three-vector.
  const std::optional<Search> search = SearchOffsets(turns, gyro);
  if (!search) return std::nullopt;
  Model model = search->best;
  for (int round = 0;; ++round) {
    std::vector<Pair> pairs = PairUp(turns, gyro, model.offset_ns, true);
    if (pairs.size() < kLeastTurns) return std::nullopt;
    const double median_miss = Reweigh(model, pairs);
    const Equations equations = Linearize(model, pairs, median_miss / kMediansPerSigma);
    if (round == kRounds) {
      if (!Explains(model, pairs, median_miss)) return std::nullopt;
      ImuFit fit = Conclude(model, equations);
      if (search->ambiguous) fit.offset_sigma_s = ToSeconds(kImuOffsetReachNs);
      return fit;
    }
    const Eigen::VectorXd step = -SolveSquare(equations.hessian, equations.gradient);
    if (!step.allFinite()) return std::nullopt;
    model.rotation = ExpSo3(step.head<3>()) * model.rotation;
    model.offset_ns += ToNanoseconds(std::clamp(step[3], -ToSeconds(kGridNs), ToSeconds(kGridNs)));
    model.bias += step.tail<3>();
  }
}

// True errors are about half of the stated ones, and the inertial filter puts up with that much.
bool ImuFit::knows_offset() const { return offset_sigma_s < 0.01; }
bool ImuFit::knows_rotation() const { return knows_tilt() && rotation_sigma < 5 * kDegree; }
// A rotation that goes with a wrong offset says nothing.
bool ImuFit::knows_tilt() const { return offset_sigma_s < 0.1 && tilt_sigma < 2 * kDegree; }

ImuCalibration ImuFit::AsCalibration(const Pose& T_lidar_imu) const {
  ImuCalibration calibration{.clock_sigma_s = offset_sigma_s,
                             .rotation_sigma_deg = rotation_sigma / kDegree};
  if (knows_offset()) calibration.clock_offset_ns = offset_ns;
  if (knows_rotation()) {
    calibration.T_body_imu = MakePose(rotation * T_lidar_imu.linear(), T_lidar_imu.translation());
  } else if (knows_tilt()) {
    calibration.undetermined_axis = weakest_axis.sum() < 0 ? -weakest_axis : weakest_axis;
  }
  return calibration;
}

void LidarTurn::Transfer(Archive& archive) {
  archive(from_ns, to_ns, turn);
  archive.Require(IsValidStamp(from_ns) && IsValidStamp(to_ns), "stamp");
}

void ImuFit::Transfer(Archive& archive) {
  archive(offset_ns, rotation, offset_sigma_s, rotation_sigma, tilt_sigma, weakest_axis);
  archive.Require(offset_ns > -2 * kImuOffsetReachNs && offset_ns < 2 * kImuOffsetReachNs,
                  "IMU calibration");
}

}  // namespace wayfix
