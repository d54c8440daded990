#pragma once

#include <Eigen/Core>
#include <vector>

namespace wayfix::simulation {

// The centre line of a closed way. It starts at the origin, which lies between the last corner and
// the first.
struct Loop {
  std::vector<Eigen::Vector2d> corners;
  double bend_radius_m = 1;
};

struct Waypoint {
  Eigen::Vector2d position;
  Eigen::Vector2d heading;  // A unit vector.
};

// A lane of a loop, smooth enough to have an acceleration everywhere.
class Route {
 public:
  // The lane lies `right_m` to the right of the centre line. A metre of progress is a metre of
  // ground on a straight and `bend_pace` metres in a bend, so steady progress slows down in bends.
  Route(Loop loop, bool reverse, double right_m, double bend_pace = 1);

  // `progress_m` may be negative, or go round many times.
  Waypoint At(double progress_m) const;
  double lap_m() const { return spacing_m_ * static_cast<double>(controls_.size()); }

 private:
  std::vector<Eigen::Vector2d> controls_;  // Of a uniform cubic B-spline.
  double spacing_m_ = 0;
};

}  // namespace wayfix::simulation
