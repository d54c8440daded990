wayfix_library(wayfix_client PUBLIC wayfix_codec wayfix_proto wayfix_stubs absl::time)
add_library(wayfix::client ALIAS wayfix_client)
# The codec does the work; optimising these files would only slow the build.
target_compile_options(wayfix_client PRIVATE -O1)
