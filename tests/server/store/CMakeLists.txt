wayfix_test(store_test wayfix_store)
