find_package(absl REQUIRED GLOBAL)
find_package(Eigen3 3.4 REQUIRED NO_MODULE GLOBAL)
find_package(hwy REQUIRED GLOBAL)
find_package(nanoflann REQUIRED GLOBAL)
find_package(Threads REQUIRED GLOBAL)

# Kernels keep vectors in structs, which scalable targets forbid; the rest would only cost build time.
set(WAYFIX_HIGHWAY_TARGETS
    "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV|HWY_SSSE3|HWY_SSE4)"
    CACHE INTERNAL "")
add_compile_definitions(${WAYFIX_HIGHWAY_TARGETS})

wayfix_subfolders()
wayfix_library(wayfix_core PUBLIC wayfix_earth wayfix_evaluation wayfix_localization
                                  wayfix_mapping wayfix_odometry)
if(NOT PROJECT_IS_TOP_LEVEL)  # For a project that takes wayfix with add_subdirectory.
  target_include_directories(wayfix_core INTERFACE $<BUILD_INTERFACE:${WAYFIX_FORWARDING_FOLDER}>)
endif()
add_library(wayfix::core ALIAS wayfix_core)
