add_executable(load_fleet load_fleet.cc)
target_link_libraries(load_fleet PRIVATE wayfix_client wayfix_simulator nlohmann_json::nlohmann_json)
target_compile_options(load_fleet PRIVATE -O0)
set_target_properties(load_fleet PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
