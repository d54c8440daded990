find_package(zstd REQUIRED)

wayfix_library(wayfix_codec PUBLIC wayfix_scan PRIVATE zstd::libzstd_shared)
