# A project of its own, which knows wayfix only as an installed package.
cmake_minimum_required(VERSION 3.25)
project(sdk_user LANGUAGES CXX)

find_package(wayfix REQUIRED)
message(STATUS "wayfix ${wayfix_VERSION}")

add_executable(sdk_user main.cc)
target_link_libraries(sdk_user PRIVATE wayfix::client wayfix::core)
