wayfix_library(wayfix_recordings_grid PUBLIC wayfix_scan
                                      PRIVATE wayfix_map_matching wayfix_recordings_io)
