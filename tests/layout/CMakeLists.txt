# Links the whole of each library with only the libraries that its folder declares. A call into any
# other folder is then an undefined symbol, and fails the build.
add_library(layout_main OBJECT main.cc)
get_property(libraries GLOBAL PROPERTY WAYFIX_LIBRARIES)
foreach(library IN LISTS libraries)
  add_executable(${library}_alone $<TARGET_OBJECTS:layout_main>)
  target_link_libraries(${library}_alone PRIVATE $<LINK_LIBRARY:WHOLE_ARCHIVE,${library}>)
  set_target_properties(${library}_alone PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endforeach()
