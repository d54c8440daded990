wayfix_library(wayfix_app
               PUBLIC wayfix_config
               PRIVATE wayfix_access wayfix_base wayfix_closing wayfix_events wayfix_fleet wayfix_grpc
                       wayfix_metrics wayfix_runtime wayfix_server_maps wayfix_sessions wayfix_store
                       wayfix_web)
wayfix_glue(wayfix_app)
