find_package(yaml-cpp REQUIRED GLOBAL)

wayfix_library(wayfix_config PUBLIC wayfix_base wayfix_http absl::time PRIVATE absl::cord yaml-cpp)
target_compile_definitions(wayfix_config PUBLIC WAYFIX_SERVER_VERSION="${PROJECT_VERSION}")
wayfix_glue(wayfix_config)
