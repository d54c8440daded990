#include "core/base/simd.h"

#include "hwy/targets.h"

namespace wayfix {

std::vector<VectorTarget> VectorTargets() {
  std::vector<VectorTarget> targets;
  for (const int64_t id : hwy::SupportedAndGeneratedTargets()) {
    targets.push_back({id, hwy::TargetName(id)});
  }
  return targets;
}

ScopedVectorTarget::ScopedVectorTarget(const VectorTarget& target) {
  hwy::SetSupportedTargetsForTest(target.id);
}

ScopedVectorTarget::~ScopedVectorTarget() { hwy::SetSupportedTargetsForTest(0); }

}  // namespace wayfix
