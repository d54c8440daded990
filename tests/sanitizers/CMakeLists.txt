# wayfix_sanitize_threads links this. Other builds only list it, for clang-tidy.
add_library(wayfix_abseil_locks OBJECT EXCLUDE_FROM_ALL abseil_locks.cc)
target_link_libraries(wayfix_abseil_locks PUBLIC absl::synchronization)
