find_package(zstd REQUIRED)

wayfix_library(wayfix_server_maps PUBLIC wayfix_access wayfix_localization wayfix_proto wayfix_store
                                  PRIVATE wayfix_config zstd::libzstd_shared)
