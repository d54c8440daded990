# Each NAME_fuzzer.cc here is a libFuzzer target, whose first line names the libraries it needs:
#   // Links: wayfix_codec wayfix_scan
# deploy/scripts/fuzz builds and runs them. Other builds only list them, for clang-tidy.
file(GLOB sources CONFIGURE_DEPENDS *_fuzzer.cc)
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  file(STRINGS ${source} libraries REGEX "^// Links: " LIMIT_COUNT 1)
  string(REPLACE "// Links: " "" libraries "${libraries}")
  separate_arguments(libraries)
  if(WAYFIX_FUZZ)
    add_executable(${name} ${source})
    target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  else()
    add_library(${name} OBJECT EXCLUDE_FROM_ALL ${source})
  endif()
  target_link_libraries(${name} PRIVATE ${libraries})
endforeach()
