wayfix_library(wayfix_ingest
               PUBLIC wayfix_access wayfix_config wayfix_messages wayfix_metrics wayfix_runtime wayfix_scan
               PRIVATE wayfix_base wayfix_codec)
wayfix_glue(wayfix_ingest)
