find_package(liblzf REQUIRED GLOBAL)

wayfix_library(wayfix_recordings_clouds PUBLIC wayfix_recordings_io wayfix_scan
                                        PRIVATE liblzf::liblzf)
