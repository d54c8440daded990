wayfix_library(wayfix_scan PUBLIC wayfix_base wayfix_geometry absl::flat_hash_map
                           PRIVATE hwy::hwy nanoflann::nanoflann)
