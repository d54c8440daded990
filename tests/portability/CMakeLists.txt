add_executable(codec_digests codec_digests.cc)
target_link_libraries(codec_digests PRIVATE wayfix_codec)
set_target_properties(codec_digests PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
