wayfix_library(wayfix_registration PUBLIC wayfix_maps wayfix_motion PRIVATE hwy::hwy)
