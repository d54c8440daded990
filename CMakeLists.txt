include(${CMAKE_CURRENT_LIST_DIR}/deploy/cmake/system.cmake)  # First, for an older CMake's sake.
cmake_minimum_required(VERSION 3.25)
project(wayfix VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "LiDAR localization service for fleets")
wayfix_check_system()

option(WAYFIX_TESTS "Build the tests and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(WAYFIX_FUZZ "Instrument everything for libFuzzer; needs clang" OFF)
set(WAYFIX_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined or thread")

include(deploy/cmake/toolchain.cmake)
include(deploy/cmake/targets.cmake)
include(deploy/cmake/headers.cmake)

add_subdirectory(core)
add_subdirectory(proto)
add_subdirectory(server)
add_subdirectory(client)
if(PROJECT_IS_TOP_LEVEL)
  include(deploy/cmake/install.cmake)
endif()
if(WAYFIX_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
