wayfix_library(wayfix_registration PUBLIC wayfix_maps PRIVATE hwy::hwy)
