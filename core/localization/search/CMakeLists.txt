wayfix_library(wayfix_map_search PUBLIC wayfix_map_matching wayfix_mapping PRIVATE hwy::hwy)
