#pragma once

#include <prometheus/metric_family.h>

#include <vector>

#include "server/metrics/metrics.h"

namespace wayfix {

// Appends the series that are read off the server and its process at each scrape.
void AppendStateMetrics(const ServerState& state, std::vector<prometheus::MetricFamily>& families);

}  // namespace wayfix
