wayfix_library(wayfix_fleet
               PUBLIC wayfix_access wayfix_messages wayfix_runtime wayfix_server_maps wayfix_sessions
               PRIVATE wayfix_base wayfix_closing wayfix_core wayfix_durability wayfix_events
                       wayfix_ingest wayfix_metrics wayfix_proto wayfix_store)
wayfix_glue(wayfix_fleet)
