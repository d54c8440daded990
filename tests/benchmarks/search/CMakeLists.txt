add_executable(search_bench search_bench.cc ${PROJECT_SOURCE_DIR}/tests/core/localization/drives.cc)
target_link_libraries(search_bench PRIVATE wayfix_codec wayfix_recordings wayfix_test_drives)
target_compile_options(search_bench PRIVATE -O1)
set_target_properties(search_bench PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
