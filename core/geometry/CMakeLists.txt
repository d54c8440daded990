wayfix_library(wayfix_geometry PUBLIC Eigen3::Eigen PRIVATE hwy::hwy)
