find_package(Protobuf REQUIRED GLOBAL)

# wayfix_generated(NAME SUFFIX PROTOS files... FLAGS protoc flags...): a library of protoc's output.
function(wayfix_generated name suffix)
  cmake_parse_arguments(ARG "" "" "PROTOS;FLAGS" ${ARGN})
  set(outputs)
  foreach(proto IN LISTS ARG_PROTOS)
    get_filename_component(stem ${proto} NAME_WE)
    set(base ${CMAKE_CURRENT_BINARY_DIR}/wayfix/v1/${stem}.${suffix})
    add_custom_command(OUTPUT ${base}.cc ${base}.h DEPENDS ${proto}
                       COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} ${ARG_FLAGS} ${proto})
    list(APPEND outputs ${base}.cc ${base}.h)
  endforeach()
  add_library(${name} STATIC ${outputs})
  target_include_directories(${name} SYSTEM PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>
                                                   $<INSTALL_INTERFACE:include>)
  # Points travel as bytes, so little time is spent here, and -O2 would double the compile time.
  target_compile_options(${name} PRIVATE ${WAYFIX_GLUE_OPTIMIZATION})
endfunction()

file(GLOB protos CONFIGURE_DEPENDS wayfix/v1/*.proto)
wayfix_generated(wayfix_messages pb PROTOS ${protos} FLAGS --cpp_out=${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(wayfix_messages PUBLIC protobuf::libprotobuf)

list(FILTER protos INCLUDE REGEX "/(fleet|maps|vehicle)\\.proto$")
wayfix_generated(wayfix_stubs grpc.pb PROTOS ${protos}
                 FLAGS --grpc_out=${CMAKE_CURRENT_BINARY_DIR}
                       --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>)
target_link_libraries(wayfix_stubs PUBLIC wayfix_messages gRPC::grpc++)
# One translation unit parses gRPC's headers once instead of three times.
set_target_properties(wayfix_stubs PROPERTIES UNITY_BUILD ON)

wayfix_subfolders()
wayfix_library(wayfix_proto PUBLIC wayfix_messages wayfix_scan)
