find_package(PkgConfig REQUIRED)
pkg_check_modules(wayfix_geographiclib REQUIRED IMPORTED_TARGET GLOBAL geographiclib)

wayfix_library(wayfix_earth PUBLIC wayfix_base wayfix_geometry
               PRIVATE PkgConfig::wayfix_geographiclib)
