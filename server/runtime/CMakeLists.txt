find_package(nlohmann_json REQUIRED GLOBAL)
find_package(spdlog REQUIRED GLOBAL)

wayfix_library(wayfix_runtime PUBLIC wayfix_base absl::time nlohmann_json::nlohmann_json
                              PRIVATE spdlog::spdlog)
