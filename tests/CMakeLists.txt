find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)
include(GoogleTest)

wayfix_subfolders()

# Never built here: this gives clang-tidy the flags for the outside project in compatibility/.
add_library(sdk_user OBJECT EXCLUDE_FROM_ALL compatibility/sdk_user/main.cc)
target_link_libraries(sdk_user PRIVATE wayfix::client wayfix::core)
