# find_package(wayfix) gives wayfix::core, the odometry, and wayfix::client, the SDK.
include(CMakeFindDependencyMacro)

find_dependency(absl)
find_dependency(Eigen3 3.4 NO_MODULE)
find_dependency(hwy)
find_dependency(nanoflann)
find_dependency(Protobuf)
find_dependency(gRPC CONFIG)
find_dependency(Threads)
find_dependency(zstd)
find_dependency(PkgConfig)
pkg_check_modules(wayfix_geographiclib REQUIRED QUIET IMPORTED_TARGET geographiclib)

include(${CMAKE_CURRENT_LIST_DIR}/wayfix-targets.cmake)
