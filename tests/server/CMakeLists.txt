wayfix_sanitize_threads()
wayfix_subfolders()
