#pragma once

#include <cstdint>
#include <vector>

#include "core/geometry/se3.h"

namespace wayfix {

// A relative pose with its covariance, on the right: true = T_a_b * ExpSe3(error).
struct RelativePose {
  Pose T_a_b = Pose::Identity();
  Matrix6d covariance = Matrix6d::Zero();

  RelativePose Inverse() const;
  // From a to c, given b to c. The two errors are taken as independent.
  RelativePose Then(const RelativePose& next) const;
  // How many standard deviations lie between two independent estimates of one pose.
  double SigmasFrom(const RelativePose& other) const;

  double sigma_m() const { return std::sqrt(covariance.diagonal().head<3>().maxCoeff()); }
  double sigma_rad() const { return std::sqrt(covariance.diagonal().tail<3>().maxCoeff()); }
};

// A measurement of node b in the frame of node a. Its covariance must be positive definite.
struct Constraint {
  uint32_t a = 0, b = 0;
  RelativePose measured;
  bool robust = false;  // It may be wrong, and loses its weight if the others contradict it.
};

// Nodes are poses, numbered from zero. Constraints must connect them all.
class PoseGraph {
 public:
  // Nodes come into being as constraints name them.
  void Add(const Constraint& constraint);
  size_t nodes() const { return edges_of_.size(); }
  const std::vector<Constraint>& constraints() const { return constraints_; }

  // Every node's pose in the frame of `from`, composed along the most certain chain of constraints.
  // This needs no optimisation, and overstates the covariance where there are several chains.
  std::vector<RelativePose> SeenFrom(uint32_t from) const;

  // The poses that fit the constraints best, in the frame of node 0: Gauss-Newton on a sparse
  // Cholesky factorisation, with a Cauchy loss that is narrowed step by step. It needs no guess.
  std::vector<Pose> Optimise() const;

 private:
  struct Edge {
    uint32_t to;
    double cost;
    RelativePose step;
  };

  std::vector<Constraint> constraints_;
  std::vector<std::vector<Edge>> edges_of_{1};
};

}  // namespace wayfix
