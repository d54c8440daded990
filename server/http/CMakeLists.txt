find_package(OpenSSL 3 REQUIRED)

wayfix_library(wayfix_http PUBLIC wayfix_base wayfix_runtime absl::time PRIVATE OpenSSL::SSL)
wayfix_glue(wayfix_http)
