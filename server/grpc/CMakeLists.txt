wayfix_library(wayfix_grpc
               PUBLIC wayfix_access wayfix_http wayfix_metrics wayfix_runtime gRPC::grpc++
               PRIVATE wayfix_base wayfix_fleet wayfix_ingest wayfix_server_maps wayfix_sessions
                       wayfix_stubs gRPC::grpc++_reflection)
wayfix_glue(wayfix_grpc)
