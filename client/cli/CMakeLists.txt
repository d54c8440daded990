find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(yaml-cpp REQUIRED)

wayfix_library(wayfix_cli PRIVATE wayfix_core wayfix_evaluation wayfix_proto wayfix_recordings
                                  wayfix_client wayfix_simulator CLI11::CLI11
                                  nlohmann_json::nlohmann_json yaml-cpp)
# These files spend their time in the libraries; optimising them would only slow the build.
target_compile_options(wayfix_cli PRIVATE -O0)
# Parsing the headers that they share once, rather than in each, takes a quarter of the time.
set_target_properties(wayfix_cli PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(command.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# This one multiplies poses. The linker would give odometry its unoptimised copies of Eigen's code.
set_source_files_properties(calibrate_command.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
                                                            COMPILE_OPTIONS -O2)

add_executable(wayfix main.cc)
target_compile_definitions(wayfix PRIVATE WAYFIX_VERSION="${PROJECT_VERSION}")
target_link_libraries(wayfix PRIVATE wayfix_cli absl::status)
