find_package(zstd REQUIRED)

wayfix_library(wayfix_codec PUBLIC wayfix_scan PRIVATE hwy::hwy zstd::libzstd_shared)
# Its bytes are the same on every processor, and in Python, so no multiplication may fuse with a sum.
target_compile_options(wayfix_codec PRIVATE -ffp-contract=off)
target_compile_definitions(wayfix_codec PRIVATE ${WAYFIX_HIGHWAY_TARGETS})
