wayfix_library(wayfix_adaptive_map PUBLIC wayfix_adaptive_sampling PRIVATE hwy::hwy)
