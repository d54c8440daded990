find_package(spdlog REQUIRED GLOBAL)

wayfix_library(wayfix_runtime PUBLIC wayfix_base absl::time PRIVATE wayfix_http spdlog::spdlog)
