find_package(zstd REQUIRED GLOBAL)

wayfix_library(wayfix_compression PUBLIC wayfix_base PRIVATE zstd::libzstd_shared)
