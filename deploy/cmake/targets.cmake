# One folder is one target. tests/layout links each against what it declares and nothing else, so
# the linker enforces the direction of dependencies.

# wayfix_library(NAME [PUBLIC libs...] [PRIVATE libs...]): every .cc here, except main.cc.
function(wayfix_library name)
  cmake_parse_arguments(ARG "" "" "PUBLIC;PRIVATE" ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS *.cc)
  list(FILTER sources EXCLUDE REGEX "/main\\.cc$")
  if(NOT sources)  # A folder of headers, or of other folders.
    set(sources ${CMAKE_CURRENT_BINARY_DIR}/empty.cc)
    file(CONFIGURE OUTPUT ${sources} CONTENT "")
  endif()
  add_library(${name} STATIC ${sources})
  set_property(GLOBAL APPEND PROPERTY WAYFIX_LIBRARIES ${name})
  target_compile_features(${name} PUBLIC cxx_std_20)
  target_include_directories(${name} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>
                                            $<INSTALL_INTERFACE:include/wayfix>)
  target_link_libraries(${name} PUBLIC ${ARG_PUBLIC} PRIVATE ${ARG_PRIVATE})
endfunction()

# wayfix_test(NAME libs...): every .cc here, as one GoogleTest program in build/tests/bin.
function(wayfix_test name)
  file(GLOB sources CONFIGURE_DEPENDS *.cc)
  add_executable(${name} ${sources})
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR})
  # Tests spend their time in the libraries under test; optimising them only slows the build.
  target_compile_options(${name} PRIVATE -O0)
  target_link_libraries(${name} PRIVATE ${ARGN} GTest::gmock GTest::gtest_main rapidcheck)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  set(timeout_s 300)
  if(CMAKE_CROSSCOMPILING)  # They run in an emulator.
    set(timeout_s 7200)
  endif()
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                       PROPERTIES TIMEOUT ${timeout_s} ENVIRONMENT RC_PARAMS=seed=1)
endfunction()

# wayfix_subfolders(): adds each subfolder that has a CMakeLists.txt.
function(wayfix_subfolders)
  file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
  foreach(list IN LISTS lists)
    get_filename_component(folder ${list} DIRECTORY)
    add_subdirectory(${folder})
  endforeach()
endfunction()

# wayfix_glue(NAME): for a library that spends its time in others. It compiles as one translation
# unit, lightly optimised, so that heavy headers are parsed once. Its file-local names must be unique.
function(wayfix_glue name)
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_compile_options(${name} PRIVATE ${WAYFIX_GLUE_OPTIMIZATION})
endfunction()
