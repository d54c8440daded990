wayfix_subfolders()
