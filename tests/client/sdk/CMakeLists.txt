wayfix_test(sdk_test wayfix_client)
