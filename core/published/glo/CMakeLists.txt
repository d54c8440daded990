wayfix_library(wayfix_glo PUBLIC wayfix_gicp)
