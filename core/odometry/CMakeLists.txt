wayfix_subfolders()
wayfix_library(wayfix_odometry PUBLIC wayfix_method
                               PRIVATE wayfix_adaptive wayfix_clocks wayfix_intake wayfix_lidars wayfix_published)
