wayfix_library(wayfix_app PUBLIC wayfix_config PRIVATE wayfix_grpc wayfix_web)
wayfix_glue(wayfix_app)
