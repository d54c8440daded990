wayfix_library(wayfix_adaptive_matching PUBLIC wayfix_adaptive_map wayfix_adaptive_motion
                                        PRIVATE hwy::hwy)
