find_package(prometheus-cpp REQUIRED GLOBAL)

wayfix_library(wayfix_metrics PUBLIC wayfix_base wayfix_config wayfix_messages
                              PRIVATE wayfix_runtime prometheus-cpp::core)
wayfix_glue(wayfix_metrics)
