add_executable(scoreboard scoreboard.cc)
target_link_libraries(scoreboard PRIVATE wayfix_codec wayfix_recordings wayfix_test_drives)
target_compile_options(scoreboard PRIVATE -O1)
set_target_properties(scoreboard PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
