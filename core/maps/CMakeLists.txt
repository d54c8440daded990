wayfix_library(wayfix_maps PUBLIC wayfix_scan PRIVATE hwy::hwy)
