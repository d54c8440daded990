wayfix_subfolders()
wayfix_test(odometry_test wayfix_test_drives)
