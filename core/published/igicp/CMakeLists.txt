wayfix_library(wayfix_igicp PUBLIC wayfix_gicp)
