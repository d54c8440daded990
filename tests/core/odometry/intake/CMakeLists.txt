wayfix_test(intake_test wayfix_test_drives wayfix_intake wayfix_codec)
# It changes every point of a drive.
set_source_files_properties(quirks.cc PROPERTIES COMPILE_OPTIONS -O1)
