#pragma once

#include <span>

#include "core/published/gicp/alignment.h"
#include "core/published/gicp/batch.h"

// GICP's arithmetic on batches. Positions in the target are along its axes, but are measured from
// the guessed position of the source, so that single precision is enough however far the vehicle
// has driven. `local` maps the source's points there.

namespace wayfix {

// Source points and their matches.
struct PairBatch {
  VectorBatch point, normal;  // In the source's frame.
  VectorBatch searched_at;    // NaN in a lane without a point, which therefore never searches.
  VectorBatch target;
  SymmetricBatch information;  // The weight times the inverse of both covariances.
  FloatBatch parallel;         // The squared cosine between both normals.
  FloatBatch matched;          // 1 or 0
};

// Source points and normals at a pose.
struct MovedBatch {
  VectorBatch point, normal;
  FloatBatch searches;  // 1 or 0
};

// What they found there.
struct TargetBatch {
  VectorBatch mean;
  SymmetricBatch covariance;
  FloatBatch weight;  // Zero without a match.
};

// Returns whether any point is `rematch_m` or more from where it last searched.
bool MovePairs(const PairBatch& pairs, const Eigen::Isometry3f& local, float rematch_m,
               MovedBatch& moved);
// Gives the points that searched their new matches.
void SetMatches(const MovedBatch& moved, const TargetBatch& targets, PairBatch& pairs);

// The equations for a step along the target's axes, whose Jacobian is [I, -Hat(R p)].
PoseEquations LinearizePairs(std::span<const PairBatch> pairs, const Eigen::Isometry3f& local);
// Their cost alone.
double CostOfPairs(std::span<const PairBatch> pairs, const Eigen::Isometry3f& local);

}  // namespace wayfix
