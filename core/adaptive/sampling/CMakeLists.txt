wayfix_library(wayfix_adaptive_sampling PUBLIC wayfix_scan PRIVATE hwy::hwy)
