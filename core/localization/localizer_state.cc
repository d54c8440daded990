#include "core/localization/localizer_state.h"

#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {

void LocalizerState::Transfer(Archive& archive) {
  constexpr uint8_t kVersion = 2;
  uint8_t version = kVersion;
  archive(version);
  if (!archive.Require(version == 1 || version == kVersion, "localizer: its format is unknown"))
    return;
  if (archive.reading()) *this = {};
  archive(state, message, belief.T_map_body, belief.covariance, lead, proofs);
  if (version == 1) {
    ReadVersion1(archive);
  } else {
    archive(path, scans, evidence, iterations, matched_s, next_match, interval, conflicts,
            failed_proofs, search, hint, region, places, has_look_alikes, next_audit);
  }
  archive.Require(
      state >= LocalizationState::kNotLocalized && state <= LocalizationState::kCoasting,
      "localizer state");
}

// It searched only around its pose, and did not test a candidate against look-alikes.
void LocalizerState::ReadVersion1(Archive& archive) {
  std::optional<Pose> T_world_body;
  int64_t stamp_ns = 0, matched_ns = 0;
  bool levelling = false;
  uint64_t next_search = 0;
  uint32_t searches = 0;
  archive(T_world_body, stamp_ns, levelling, scans, next_match, interval, matched_ns, next_search,
          searches, conflicts, evidence, iterations);
  const auto is_stamp = [](int64_t stamp) { return stamp >= -kMaxStampNs && stamp <= kMaxStampNs; };
  if (!archive.Require(is_stamp(stamp_ns) && is_stamp(matched_ns), "localizer state")) return;
  path.Restore(T_world_body, stamp_ns, levelling);
  matched_s = ToSeconds(matched_ns - stamp_ns);
  hint = Hint{belief.T_map_body};
  lead.reset();
  proofs = 0;
}

}  // namespace wayfix
