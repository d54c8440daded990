wayfix_subfolders()
wayfix_library(wayfix_published PUBLIC wayfix_dlo wayfix_ectlo wayfix_glo wayfix_igicp
                                       wayfix_inc_dlom)
