# wayfix_sanitize_threads links this. Other builds only list it, for clang-tidy.
add_library(wayfix_tsan_hints OBJECT EXCLUDE_FROM_ALL abseil_locks.cc grpc_handovers.cc)
target_include_directories(wayfix_tsan_hints PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(wayfix_tsan_hints PUBLIC absl::synchronization gRPC::grpc++)
# CallOriginal finds its caller by the return address.
target_compile_options(wayfix_tsan_hints PRIVATE -fno-optimize-sibling-calls)
