wayfix_library(wayfix_dlo PUBLIC wayfix_gicp)
