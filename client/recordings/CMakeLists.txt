find_package(nlohmann_json REQUIRED GLOBAL)

wayfix_subfolders()
wayfix_library(wayfix_recordings
  PUBLIC wayfix_evaluation wayfix_map_files wayfix_recordings_io wayfix_scan
  PRIVATE wayfix_clocks wayfix_recordings_bags wayfix_recordings_grid wayfix_recordings_text
          nlohmann_json::nlohmann_json)
wayfix_glue(wayfix_recordings)
