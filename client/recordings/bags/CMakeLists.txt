find_package(BZip2 REQUIRED GLOBAL)
find_package(draco REQUIRED GLOBAL)
find_package(PkgConfig REQUIRED)
find_package(SQLite3 REQUIRED GLOBAL)
find_package(yaml-cpp REQUIRED)
find_package(ZLIB REQUIRED GLOBAL)
pkg_check_modules(bag_codecs REQUIRED IMPORTED_TARGET GLOBAL liblz4 libzstd)

wayfix_library(wayfix_recordings_bags
  PUBLIC wayfix_recordings_clouds
  PRIVATE BZip2::BZip2 draco::draco PkgConfig::bag_codecs SQLite::SQLite3 yaml-cpp ZLIB::ZLIB)
wayfix_glue(wayfix_recordings_bags)
