# Built by `make bench-ablations` alone.
add_executable(ablations EXCLUDE_FROM_ALL main.cc)
target_link_libraries(ablations PRIVATE wayfix_recordings wayfix_test_drives)
target_compile_options(ablations PRIVATE -O1)
set_target_properties(ablations PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
