wayfix_library(wayfix_ectlo PUBLIC wayfix_gicp PRIVATE hwy::hwy)
