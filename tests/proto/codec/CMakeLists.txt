find_package(ZLIB REQUIRED)
find_package(zstd REQUIRED)

wayfix_test(codec_test wayfix_codec wayfix_simulator ZLIB::ZLIB zstd::libzstd_shared)
target_compile_definitions(codec_test PRIVATE GOLDEN_FILE="${CMAKE_CURRENT_SOURCE_DIR}/golden.txt")
