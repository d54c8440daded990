#include "core/adaptive/matching/match_review.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/geometry/eigen3.h"

namespace wayfix {
namespace {

// Of the points that meet a plane, about nine in ten lie on it when the pose is right.
constexpr double kLeastAgreement = 0.55;
constexpr double kLeastInliers = 10;
constexpr double kLeastShareOfUsual = 0.15;
constexpr double kSuspectShareOfUsual = 0.75;
// Noise beyond this, in finest cells, would let any pose pass.
constexpr double kMostNoiseCells = 0.12;

// From the median distance of a sample of the matched points from their planes.
std::optional<double> MeasureNoise(const MatchedCloud& points) {
  constexpr size_t kSamples = 256;
  constexpr double kSigmasPerMedian = 1.4826;
  std::vector<float> squares;
  for (size_t i = 0; i < points.matches.size(); i += points.matches.size() / kSamples + 1) {
    const Eigen::Vector3f normal = points.matches.normal(i);
    const float distance = normal.dot(points.placed.point(i)) - points.matches.offset[i];
    if (!normal.isZero()) squares.push_back(distance * distance * points.cloud.weight[i]);
  }
  if (squares.size() < 20) return std::nullopt;
  std::nth_element(squares.begin(), squares.begin() + squares.size() / 2, squares.end());
  return kSigmasPerMedian * std::sqrt(squares[squares.size() / 2]);
}

}  // namespace

std::optional<Warning> MatchReview::Objection(const SweepAlignment& alignment,
                                              const MatchedCloud& points, bool recovered) const {
  const double ratio = QualityOf(alignment, points).inlier_ratio;
  if (!(alignment.fit.inliers >= kLeastInliers &&
        ratio >= kLeastShareOfUsual * usual_inlier_ratio_)) {
    return Warning{
        WarningCode::kPoorMatch,
        absl::StrFormat("only %.0f %% of the scan fits the map, so the pose is a prediction",
                        100 * ratio)};
  }
  const double agreement = LeastAgreement(alignment.fit);
  const bool suspect = recovered || ratio < kSuspectShareOfUsual * usual_inlier_ratio_;
  if (agreement <
      std::max(kLeastAgreement, suspect ? kSuspectShareOfUsual * usual_agreement_ : 0)) {
    return Warning{WarningCode::kPoorMatch,
                   absl::StrFormat("%.0f %% of the surfaces that face one way contradict the map, "
                                   "so the pose is a prediction",
                                   100 * (1 - agreement))};
  }
  return std::nullopt;
}

double MatchReview::RelativeFit(const SweepAlignment& alignment, const MatchedCloud& points) const {
  return std::min(QualityOf(alignment, points).inlier_ratio / std::max(usual_inlier_ratio_, 0.01),
                  LeastAgreement(alignment.fit) / std::max(usual_agreement_, 0.01));
}

void MatchReview::Learn(const SweepAlignment& alignment, const MatchedCloud& points,
                        double cell_size_m) {
  constexpr double kRate = 0.2;
  usual_inlier_ratio_ += kRate * (QualityOf(alignment, points).inlier_ratio - usual_inlier_ratio_);
  usual_agreement_ += kRate * (LeastAgreement(alignment.fit) - usual_agreement_);
  if (const std::optional<double> noise_m = MeasureNoise(points)) {
    noise_m_ += kRate * (std::min(*noise_m, kMostNoiseCells * cell_size_m) - noise_m_);
  }
}

void MatchReview::Transfer(Archive& archive) {
  archive(noise_m_, usual_inlier_ratio_, usual_agreement_);
}

double LeastAgreement(const PlaneFit& fit) {
  // A handful of planes proves nothing either way.
  constexpr double kBenefitOfDoubt = 10;
  const Eigen3 faces = DecomposeSymmetric(fit.matched_scatter);
  double least = 1;
  for (int k = 0; k < 3; ++k) {
    const double inliers = faces.vectors.col(k).dot(fit.inlier_scatter * faces.vectors.col(k));
    least = std::min(least, (inliers + kBenefitOfDoubt) / (faces.values[k] + kBenefitOfDoubt));
  }
  return least;
}

MatchQuality QualityOf(const SweepAlignment& alignment, const MatchedCloud& points) {
  const PlaneFit& fit = alignment.fit;
  return {.points_used = static_cast<uint32_t>(points.cloud.points),
          .inlier_ratio = std::min(fit.inliers / std::max<double>(points.cloud.points, 1), 1.0),
          .rms_residual_m = std::sqrt(fit.inlier_squares / std::max(fit.inliers, 1.0F)),
          .iterations = alignment.iterations};
}

std::vector<Vector6d> WeakDirections(const Matrix6d& hessian, double range_m, double tolerance_m) {
  const Vector6d metres(1, 1, 1, 1 / range_m, 1 / range_m, 1 / range_m);
  // Scaled so that an eigenvalue of 1 is the tolerance.
  const Matrix6d scaled =
      tolerance_m * tolerance_m * metres.asDiagonal() * hessian * metres.asDiagonal();
  std::vector<Vector6d> weak;
  for (const int own : {0, 3}) {
    // What is left of one kind of motion when the other is free to make up for it.
    const int other = 3 - own;
    const Eigen::Matrix3d coupling = scaled.block<3, 3>(own, other);
    const Eigen::Matrix3d rest = scaled.block<3, 3>(other, other) + Eigen::Matrix3d::Identity();
    const Eigen3 held = DecomposeSymmetric(scaled.block<3, 3>(own, own) -
                                           coupling * rest.inverse() * coupling.transpose());
    for (int k = 0; k < 3 && held.values[k] < 1; ++k) {
      weak.emplace_back(Vector6d::Zero()).segment<3>(own) = held.vectors.col(k);
    }
  }
  return weak;
}

}  // namespace wayfix
