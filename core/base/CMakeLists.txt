wayfix_library(wayfix_base PUBLIC absl::status absl::statusor absl::strings absl::str_format
                                  absl::synchronization Eigen3::Eigen Threads::Threads
                           PRIVATE hwy::hwy)
