wayfix_test(closing_test wayfix_closing wayfix_events wayfix_metrics wayfix_test_sites)
target_sources(closing_test PRIVATE ../store/postgres_server.cc)
