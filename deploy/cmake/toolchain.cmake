# Compiler and linker settings that every target shares.

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
# The hot loops are vectorised by hand, so -O3 would buy only compile time.
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")

add_compile_options(-Wall -Wextra -Wno-missing-field-initializers -fno-math-errno)

if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64)$")
  # Points must encode and decode to the same bits as on x86-64. There a char is signed, and
  # a * b + c rounds twice. Here GCC would fuse it; kernels that want that say MulAdd.
  add_compile_options(-fsigned-char -ffp-contract=off)
  # Every aarch64 processor has NEON, and the kernels use nothing else. This turns off Highway's
  # choice at run time, for which it compiles them with the AES extension. A Raspberry Pi 4 lacks
  # that, and GCC cannot inline such vectors into code without it, such as std::array's.
  add_compile_definitions(TOOLCHAIN_MISS_SYS_AUXV_H)
endif()

# With WAYFIX_SANITIZE=thread, instruments the calling folder and those under it. The rest stays as
# it is: a session's odometry runs on one strand, and would only make the tests ten times slower.
macro(wayfix_sanitize_threads)
  if(WAYFIX_SANITIZE STREQUAL "thread")
    add_compile_options(-fsanitize=thread -fno-omit-frame-pointer -g1 -O1 -Wno-tsan)  # Asio has fences.
    # Protobuf's headers would else lay out map fields unlike its library does.
    add_compile_options(-U__SANITIZE_THREAD__ -D_GLIBCXX_TSAN=1)
    add_link_options(-fsanitize=thread -rdynamic)
    link_libraries(wayfix_tsan_hints)
  endif()
endmacro()

if(WAYFIX_SANITIZE AND NOT WAYFIX_SANITIZE STREQUAL "thread")
  add_compile_options(-fsanitize=${WAYFIX_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -g1)
  add_link_options(-fsanitize=${WAYFIX_SANITIZE})
  # With a call to report each of these checks, Eigen's accessors grow too large to be inlined. A
  # trap finds the same, and AddressSanitizer prints its stack.
  add_compile_options(
    $<$<CXX_COMPILER_ID:Clang>:-fsanitize-trap=null,alignment,object-size,pointer-overflow>)
endif()

# For code that spends its time in other code. Instrumented, it is slow to optimise at all.
set(WAYFIX_GLUE_OPTIMIZATION -O1)
if(WAYFIX_SANITIZE MATCHES address)
  set(WAYFIX_GLUE_OPTIMIZATION -O0)
endif()

if(WAYFIX_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
endif()
find_program(MOLD mold)
if(MOLD AND NOT CMAKE_CROSSCOMPILING)  # A cross compiler does not find it.
  add_link_options(-fuse-ld=mold)
endif()
