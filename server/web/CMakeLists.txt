wayfix_library(wayfix_web PUBLIC wayfix_http)
