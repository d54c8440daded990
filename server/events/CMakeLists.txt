wayfix_library(wayfix_events
               PUBLIC wayfix_messages wayfix_store absl::synchronization
               PRIVATE wayfix_base wayfix_durability wayfix_metrics wayfix_runtime)
wayfix_glue(wayfix_events)
