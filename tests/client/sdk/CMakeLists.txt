wayfix_test(sdk_test wayfix_client nlohmann_json::nlohmann_json)
