wayfix_library(wayfix_localization PUBLIC wayfix_mapping wayfix_scan PRIVATE hwy::hwy)
file(GLOB search CONFIGURE_DEPENDS search/*.cc)
target_sources(wayfix_localization PRIVATE ${search})
