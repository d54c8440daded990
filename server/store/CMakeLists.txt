find_package(OpenSSL 3 REQUIRED GLOBAL)
find_package(PostgreSQL REQUIRED GLOBAL)
find_package(SQLite3 3.35 REQUIRED GLOBAL)

wayfix_library(wayfix_store PUBLIC wayfix_base absl::time
                            PRIVATE absl::flat_hash_map OpenSSL::SSL PostgreSQL::PostgreSQL
                                    SQLite::SQLite3)
