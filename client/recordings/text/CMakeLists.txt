wayfix_library(wayfix_recordings_text PUBLIC wayfix_recordings_io wayfix_scan PRIVATE absl::time)
