find_package(OpenSSL 3 REQUIRED)

wayfix_library(wayfix_access PUBLIC wayfix_config wayfix_store absl::flat_hash_map
                             PRIVATE OpenSSL::Crypto)
