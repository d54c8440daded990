wayfix_library(wayfix_sessions
               PUBLIC wayfix_access wayfix_config wayfix_core wayfix_metrics wayfix_proto
                      wayfix_runtime wayfix_server_maps wayfix_store
               PRIVATE wayfix_codec absl::flat_hash_set absl::random_random)
wayfix_glue(wayfix_sessions)
