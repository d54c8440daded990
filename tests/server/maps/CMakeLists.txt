wayfix_test(server_maps_test wayfix_server_maps)
target_sources(server_maps_test PRIVATE ../store/postgres_server.cc)
