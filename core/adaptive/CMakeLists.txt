wayfix_subfolders()
wayfix_library(wayfix_adaptive PUBLIC wayfix_method
                               PRIVATE wayfix_adaptive_matching wayfix_adaptive_wheels)
