#pragma once

#include "core/published/gicp/alignment.h"
#include "core/published/glo/ipvox.h"

namespace wayfix {

struct ElasticOptions {
  Convergence convergence;
  double max_range_m = 100;  // The sensor's.
  bool depth_weight = true;
  bool structure_weight = true;
  bool occupancy_weight = true;
  bool residual_weight = true;
};

// GLO's weighted elastic matching: point to plane, by Gauss-Newton. A point looks for its plane
// within `reach` voxels.
Alignment AlignElastic(const Cloud& source, const IpVox& map, int reach, const Pose& guess,
                       const ElasticOptions& options, Workers& workers);

}  // namespace wayfix
