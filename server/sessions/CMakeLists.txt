wayfix_library(wayfix_sessions
               PUBLIC wayfix_closing wayfix_config wayfix_core wayfix_durability wayfix_events
                      wayfix_ingest wayfix_localization wayfix_messages wayfix_metrics
                      wayfix_runtime wayfix_server_maps
               PRIVATE wayfix_access wayfix_base wayfix_codec wayfix_proto wayfix_store
                       absl::flat_hash_set)
wayfix_glue(wayfix_sessions)
