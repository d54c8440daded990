#include "core/localization/matching/align.h"

#include <Eigen/Cholesky>

namespace wayfix {
namespace {

Matrix6d Inverse(const Matrix6d& symmetric) { return symmetric.ldlt().solve(Matrix6d::Identity()); }

}  // namespace

Sample TakeSample(const Cloud& scan, size_t count, uint64_t turn) {
  constexpr double kMaxRangeM = 100;
  constexpr double kGolden = 0.6180339887498949;
  count = std::min(count, scan.size());
  Sample sample;
  sample.reserve(count);
  for (size_t i = 0; i < count; ++i) {
    // Takes one point from each of `count` equal ranges, at a golden-ratio offset. A fixed stride
    // could select the same few beams every time.
    const size_t first = i * scan.size() / count, end = (i + 1) * scan.size() / count;
    const double phase = kGolden * static_cast<double>((i + turn * count) % 1'000'003);
    const auto within = static_cast<size_t>((phase - std::floor(phase)) * (end - first));
    const Eigen::Vector3d point = scan.point(first + within).cast<double>();
    if (point.norm() <= kMaxRangeM) sample.push_back(point);
  }
  return sample;
}

double Pairing::SquaredDistance(const Eigen::Vector3d& in_map) const {
  double sum = 0;
  for (int i = 0; i < directions; ++i) {
    const double distance = normals[i].dot(in_map - target);
    sum += distance * distance;
  }
  return sum;
}

Vector6d Pairing::Jacobian(int direction, const Eigen::Matrix3d& R_body_map) const {
  const Eigen::Vector3d normal = R_body_map * normals[direction];
  Vector6d jacobian;
  jacobian.head<3>() = normal;
  jacobian.tail<3>() = point.cross(normal);
  return jacobian;
}

std::vector<Pairing> Pair(MapWindow& map, Finder find, const Sample& sample,
                          const Pose& T_map_body) {
  constexpr double kBearingNoiseRad = 0.001;
  std::vector<Pairing> pairings(sample.size());
  for (size_t i = 0; i < sample.size(); ++i) {
    Pairing& pairing = pairings[i];
    pairing.point = sample[i];
    const auto [tile, surfel] = (map.*find)(T_map_body * sample[i]);
    if (surfel == nullptr) continue;
    pairing.target = tile->origin + surfel->position().cast<double>();
    pairing.variance = surfel->sigma_m * surfel->sigma_m +
                       kBearingNoiseRad * kBearingNoiseRad * sample[i].squaredNorm();
    pairing.spacing_m = tile->grid.column_m() / 2;
    const Eigen::Vector3d axis = surfel->Axis();
    if (surfel->shape == Surfel::Shape::kPlane) {
      pairing.directions = 1;
      pairing.normals[0] = axis;
    } else if (surfel->shape == Surfel::Shape::kPole) {
      pairing.directions = 2;
      pairing.normals[0] = axis.unitOrthogonal();
      pairing.normals[1] = axis.cross(pairing.normals[0]);
    } else {
      pairing.directions = 3;
      pairing.normals = {Eigen::Vector3d::UnitX(), Eigen::Vector3d::UnitY(),
                         Eigen::Vector3d::UnitZ()};
    }
  }
  return pairings;
}

PoseBelief Vague(const Pose& T_map_body) {
  PoseBelief belief{T_map_body};
  belief.covariance.diagonal() << 1, 1, 1, 0.1, 0.1, 0.1;
  return belief;
}

Matrix6d Carry(const Matrix6d& covariance, const Pose& step) {
  const Matrix6d adjoint = Adjoint(step.inverse());
  return adjoint * covariance * adjoint.transpose();
}

bool Agree(const PoseBelief& a, const PoseBelief& b) {
  constexpr double kLimit = 22.5;  // 99.9 % of chi-squared with six degrees of freedom.
  const Vector6d difference = LogSe3(a.T_map_body.inverse() * b.T_map_body);
  return difference.dot(Inverse(a.covariance + b.covariance) * difference) <= kLimit;
}

PoseBelief Step(const std::vector<Pairing>& pairings, double slack_m, const PoseBelief& prior,
                const Pose& from) {
  // Neighbouring points share the map's error, so each counts as a fraction of an independent
  // measurement.
  constexpr double kIndependence = 0.25;
  // In clutter some surfel is near at any pose, so its residual mostly pulls towards the current
  // pose instead of the true one.
  constexpr double kClutterWeight = 0.1;

  Matrix6d hessian = Inverse(prior.covariance);
  Vector6d gradient = hessian * LogSe3(prior.T_map_body.inverse() * from);
  const Eigen::Matrix3d R_body_map = from.linear().transpose();
  for (const Pairing& pairing : pairings) {
    if (pairing.directions == 0) continue;
    const Eigen::Vector3d in_map = from * pairing.point;
    const double variance = pairing.variance + slack_m * slack_m;
    const double kernel =
        1 / (1 + pairing.SquaredDistance(in_map) / (4 * variance));  // Geman-McClure
    const double weight =
        kIndependence * kernel * kernel / variance * (pairing.directions == 3 ? kClutterWeight : 1);
    for (int i = 0; i < pairing.directions; ++i) {
      const Vector6d jacobian = pairing.Jacobian(i, R_body_map);
      const Vector6d weighted = weight * jacobian;
      hessian.noalias() += weighted * jacobian.transpose();
      gradient += weighted * pairing.normals[i].dot(in_map - pairing.target);
    }
  }
  const Matrix6d covariance = Inverse(hessian);
  return {from * ExpSe3(-covariance * gradient), covariance};
}

double Displacement(const Pose& from, const Pose& to) {
  const Pose change = from.inverse() * to;
  return change.translation().norm() + 10 * LogSo3(change.linear()).norm();
}

MapAlignment Align(MapWindow& map, const Sample& sample, const PoseBelief& prior, double slack_m) {
  constexpr uint32_t kMaxIterations = 12;
  constexpr double kStaleM = 0.1, kSettledM = 0.003, kTightM = 0.03;
  MapAlignment alignment{prior, Pair(map, &MapWindow::Nearest, sample, prior.T_map_body)};
  Pose paired_at = prior.T_map_body;
  while (alignment.iterations++ < kMaxIterations) {
    const Pose from = alignment.belief.T_map_body;
    alignment.belief = Step(alignment.pairings, slack_m, prior, from);
    const Pose& to = alignment.belief.T_map_body;
    if (Displacement(paired_at, to) > kStaleM) {
      alignment.pairings = Pair(map, &MapWindow::Nearest, sample, paired_at = to);
    }
    const double moved_m = Displacement(from, to);
    if (slack_m == 0 && moved_m < kSettledM) break;
    // The kernel stays wide for as long as the pose keeps moving.
    slack_m = std::min(slack_m, std::max(slack_m / 2, 2 * moved_m));
    if (slack_m < kTightM) slack_m = 0;
  }
  return alignment;
}

}  // namespace wayfix
