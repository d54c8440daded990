wayfix_library(wayfix_durability
               PUBLIC wayfix_config wayfix_messages wayfix_metrics wayfix_runtime wayfix_store
                      absl::synchronization
               PRIVATE wayfix_base wayfix_compression wayfix_core wayfix_server_maps
                       absl::random_random)
wayfix_glue(wayfix_durability)
