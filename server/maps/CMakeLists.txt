wayfix_library(wayfix_server_maps
               PUBLIC wayfix_access wayfix_earth wayfix_localization wayfix_mapping wayfix_messages
                      wayfix_proto wayfix_runtime wayfix_scan wayfix_store
               PRIVATE wayfix_base wayfix_compression wayfix_config)
