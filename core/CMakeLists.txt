find_package(absl REQUIRED GLOBAL)
find_package(Eigen3 3.4 REQUIRED NO_MODULE GLOBAL)
find_package(hwy REQUIRED GLOBAL)
find_package(nanoflann REQUIRED GLOBAL)
find_package(Threads REQUIRED GLOBAL)

wayfix_subfolders()
wayfix_library(wayfix_core PUBLIC wayfix_methods)
add_library(wayfix::core ALIAS wayfix_core)
