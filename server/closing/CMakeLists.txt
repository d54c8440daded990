wayfix_library(wayfix_closing
               PUBLIC wayfix_mapping wayfix_messages wayfix_runtime wayfix_server_maps
                      absl::synchronization
               PRIVATE wayfix_base wayfix_events wayfix_metrics wayfix_proto wayfix_store)
wayfix_glue(wayfix_closing)
