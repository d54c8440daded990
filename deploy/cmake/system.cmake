# Stops with advice on a system that cannot build wayfix. Any version of CMake must be able to read
# this file. deploy/scripts/install-packages asks apt for the same versions.

file(READ ${CMAKE_CURRENT_LIST_DIR}/../unsupported.txt WAYFIX_ADVICE)

function(wayfix_refuse reason)
  string(REPLACE "\n" "\n " advice "${WAYFIX_ADVICE}")  # CMake reflows lines that are not indented.
  message(FATAL_ERROR " ${reason}\n ${advice}")
endfunction()

if(CMAKE_VERSION VERSION_LESS 3.25)
  wayfix_refuse("This is CMake ${CMAKE_VERSION}.")
endif()

# What can be checked only after project(). It imports gRPC, which cannot be found a second time.
function(wayfix_check_system)
  if(NOT CMAKE_SIZEOF_VOID_P EQUAL 8)
    wayfix_refuse("This is not a 64-bit system, so it could not exchange checkpoints with others.")
  endif()
  find_package(gRPC 1.51 CONFIG QUIET GLOBAL)
  if(NOT gRPC_FOUND)
    wayfix_refuse("CMake finds no gRPC 1.51 or later. On Debian, `make build` installs it.")
  endif()
endfunction()
