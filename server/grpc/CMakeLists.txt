wayfix_library(wayfix_grpc PUBLIC wayfix_fleet wayfix_sessions
                           PRIVATE wayfix_stubs gRPC::grpc++_reflection)
wayfix_glue(wayfix_grpc)
