wayfix_library(wayfix_web
               PUBLIC wayfix_access wayfix_base wayfix_http wayfix_map_files wayfix_messages
                      wayfix_runtime
               PRIVATE wayfix_config wayfix_fleet wayfix_proto wayfix_server_maps)
wayfix_glue(wayfix_web)

# The build downloads nothing: `make build` runs deploy/scripts/node-env first.
set(dashboard ${PROJECT_SOURCE_DIR}/client/dashboard)
set(assets ${CMAKE_CURRENT_BINARY_DIR}/assets.cc)
find_program(NODE node)
if(NODE AND EXISTS ${dashboard}/node_modules/esbuild)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${dashboard}/src/* ${dashboard}/static/*)
  add_custom_command(OUTPUT ${assets} COMMAND ${NODE} ${dashboard}/bundle.mjs ${assets}
                     DEPENDS ${sources} ${dashboard}/bundle.mjs ${dashboard}/package-lock.json
                     COMMENT "Bundling the dashboard")
else()
  message(WARNING "Building without the dashboard. For it, run deploy/scripts/node-env first.")
  set(assets ${CMAKE_CURRENT_BINARY_DIR}/no_assets.cc)
  file(CONFIGURE OUTPUT ${assets} CONTENT [[
#include "server/web/assets.h"
std::span<const wayfix::Asset> wayfix::DashboardAssets() { return {}; }
]])
endif()
target_sources(wayfix_web PRIVATE ${assets})
set_source_files_properties(${assets} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
