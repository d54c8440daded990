wayfix_library(wayfix_gicp PUBLIC wayfix_method PRIVATE hwy::hwy)
