wayfix_test(recordings_test wayfix_map_files wayfix_recordings wayfix_recordings_bags
            wayfix_recordings_clouds wayfix_recordings_text draco::draco liblzf::liblzf)
set_target_properties(recordings_test PROPERTIES UNITY_BUILD ON)
