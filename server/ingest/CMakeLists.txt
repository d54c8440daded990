wayfix_library(wayfix_ingest
               PUBLIC wayfix_access wayfix_config wayfix_messages wayfix_metrics wayfix_runtime
               PRIVATE wayfix_base)
wayfix_glue(wayfix_ingest)
