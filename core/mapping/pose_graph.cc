#include "core/mapping/pose_graph.h"

#include <Eigen/Cholesky>
#include <Eigen/SparseCholesky>
#include <limits>
#include <queue>

#include "core/geometry/se3_jacobians.h"

namespace wayfix {
namespace {

// The widths of the loss in the first steps, in standard deviations. The last one stays.
constexpr double kLossWidths[] = {1e6, 1e6, 100, 30, 10, 5};
constexpr int kMaxSteps = 30;
constexpr double kConverged = 1e-4;  // Metres and radians.

// The normal equations for all nodes but the first, which is fixed. Only the lower triangle is set.
struct NormalEquations {
  explicit NormalEquations(size_t nodes) : gradient(Eigen::VectorXd::Zero(6 * (nodes - 1))) {}

  void AddBlock(uint32_t row, uint32_t column, const Matrix6d& block) {
    if (column == 0 || row < column) return;
    for (int j = 0; j < 6; ++j) {
      for (int i = row == column ? j : 0; i < 6; ++i) {
        entries.emplace_back(6 * (row - 1) + i, 6 * (column - 1) + j, block(i, j));
      }
    }
  }

  void Add(const Constraint& constraint, const std::vector<Pose>& poses, double loss_width) {
    const Pose T_a_b = poses[constraint.a].inverse() * poses[constraint.b];
    const Vector6d error = LogSe3(constraint.measured.T_a_b.inverse() * T_a_b);
    Matrix6d information = constraint.measured.covariance.ldlt().solve(Matrix6d::Identity());
    if (constraint.robust) {
      information /= 1 + error.dot(information * error) / (loss_width * loss_width);
    }
    const Matrix6d by_b = InverseRightJacobianSe3(error);
    const std::pair<uint32_t, Matrix6d> ends[] = {{constraint.a, -by_b * Adjoint(T_a_b.inverse())},
                                                  {constraint.b, by_b}};
    for (const auto& [row, left] : ends) {
      if (row == 0) continue;
      const Matrix6d weighted = left.transpose() * information;
      gradient.segment<6>(6 * (row - 1)) += weighted * error;
      for (const auto& [column, right] : ends) AddBlock(row, column, weighted * right);
    }
  }

  std::vector<Eigen::Triplet<double>> entries;
  Eigen::VectorXd gradient;
};

}  // namespace

RelativePose RelativePose::Inverse() const {
  const Matrix6d adjoint = Adjoint(T_a_b);
  return {T_a_b.inverse(), adjoint * covariance * adjoint.transpose()};
}

RelativePose RelativePose::Then(const RelativePose& next) const {
  const Matrix6d adjoint = Adjoint(next.T_a_b.inverse());
  return {T_a_b * next.T_a_b, adjoint * covariance * adjoint.transpose() + next.covariance};
}

double RelativePose::SigmasFrom(const RelativePose& other) const {
  const Vector6d error = LogSe3(T_a_b.inverse() * other.T_a_b);
  return std::sqrt(error.dot(Matrix6d(covariance + other.covariance).ldlt().solve(error)));
}

void PoseGraph::Add(const Constraint& constraint) {
  constraints_.push_back(constraint);
  edges_of_.resize(std::max<size_t>({edges_of_.size(), constraint.a + 1, constraint.b + 1}));
  const double cost = constraint.measured.covariance.trace();
  edges_of_[constraint.a].push_back({constraint.b, cost, constraint.measured});
  edges_of_[constraint.b].push_back({constraint.a, cost, constraint.measured.Inverse()});
}

std::vector<RelativePose> PoseGraph::SeenFrom(uint32_t from) const {
  std::vector<RelativePose> seen(nodes());
  std::vector<double> costs(nodes(), std::numeric_limits<double>::infinity());
  std::vector<std::pair<uint32_t, const Edge*>> reached_by(nodes());
  using Visit = std::pair<double, uint32_t>;
  std::priority_queue<Visit, std::vector<Visit>, std::greater<>> queue;  // Dijkstra's.
  queue.emplace(costs[from] = 0, from);
  while (!queue.empty()) {
    const auto [cost, node] = queue.top();
    queue.pop();
    if (cost > costs[node]) continue;
    if (const auto [parent, edge] = reached_by[node]; edge != nullptr) {
      seen[node] = seen[parent].Then(edge->step);
    }
    for (const Edge& edge : edges_of_[node]) {
      if (cost + edge.cost >= costs[edge.to]) continue;
      reached_by[edge.to] = {node, &edge};
      queue.emplace(costs[edge.to] = cost + edge.cost, edge.to);
    }
  }
  return seen;
}

std::vector<Pose> PoseGraph::Optimise() const {
  std::vector<Pose> poses;
  for (const RelativePose& seen : SeenFrom(0)) poses.push_back(Orthonormalized(seen.T_a_b));
  if (nodes() < 2) return poses;

  Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>> solver;
  for (int step = 0; step < kMaxSteps; ++step) {
    const int last_width = std::ssize(kLossWidths) - 1;
    NormalEquations equations(nodes());
    for (const Constraint& constraint : constraints_) {
      equations.Add(constraint, poses, kLossWidths[std::min(step, last_width)]);
    }
    Eigen::SparseMatrix<double> hessian(equations.gradient.size(), equations.gradient.size());
    hessian.setFromTriplets(equations.entries.begin(), equations.entries.end());
    if (step == 0) solver.analyzePattern(hessian);
    solver.factorize(hessian);
    if (solver.info() != Eigen::Success) break;
    const Eigen::VectorXd change = solver.solve(-equations.gradient);
    if (!change.allFinite()) break;
    for (size_t node = 1; node < nodes(); ++node) {
      poses[node] = poses[node] * ExpSe3(change.segment<6>(6 * (node - 1)));
    }
    if (step >= last_width && change.lpNorm<Eigen::Infinity>() < kConverged) break;
  }
  return poses;
}

}  // namespace wayfix
