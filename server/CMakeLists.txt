find_package(CLI11 REQUIRED GLOBAL)

if(WAYFIX_SANITIZE MATCHES address)
  add_compile_options(${WAYFIX_GLUE_OPTIMIZATION})
endif()
wayfix_sanitize_threads()
wayfix_subfolders()

add_executable(wayfix-server main.cc)
target_link_libraries(wayfix-server PRIVATE wayfix_app CLI11::CLI11)
# CLI11 is slow to optimise. But the linker takes the first copy of each inline function, so with
# none at all the whole server would run this file's std::string.
set_source_files_properties(main.cc PROPERTIES COMPILE_OPTIONS ${WAYFIX_GLUE_OPTIMIZATION})
