wayfix_subfolders()
wayfix_test(methods_test wayfix_test_drives)
