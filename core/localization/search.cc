#include "core/localization/search.h"

#include <numbers>

namespace wayfix {
namespace {

constexpr double kSamePoseM = 0.4;

// A prior that only keeps directions which the scan leaves free from running away.
PoseBelief Vague(const Pose& T_map_body) {
  PoseBelief belief{T_map_body};
  belief.covariance.diagonal() << 9, 9, 9, 0.1, 0.1, 0.1;
  return belief;
}

// The middle and a ring around it, each with three headings.
std::vector<Pose> Starts(const SearchArea& area, uint64_t turn) {
  constexpr int kRing = 5;
  constexpr double kRingM = 2.2, kHeadingRad = 0.24, kGoldenAngle = 2.399963;
  std::vector<Pose> starts;
  if (area.lead) starts.push_back(*area.lead);
  for (int place = 0; place <= kRing; ++place) {
    const double bearing = 2 * std::numbers::pi * place / kRing + kGoldenAngle * (turn % 1000);
    const Eigen::Vector3d shift =
        (place == 0 ? 0 : kRingM) * Eigen::Vector3d(std::cos(bearing), std::sin(bearing), 0);
    for (const double heading : {0.0, kHeadingRad, -kHeadingRad}) {
      const Eigen::Matrix3d turned = ExpSo3(heading * Eigen::Vector3d::UnitZ());
      starts.push_back(MakePose(turned, area.pivot - turned * area.pivot + shift) *
                       area.T_map_body);
    }
  }
  return starts;
}

struct Candidate {
  Pose T_map_body;
  double score = 0;  // About how many points lie on the map's surfaces.
};

double Score(const std::vector<Pairing>& pairings, const Pose& T_map_body, double slack_m) {
  double score = 0;
  for (const Pairing& pairing : pairings) {
    if (pairing.directions == 0) continue;
    const double variance = pairing.variance + slack_m * slack_m;
    score += 1 / (1 + pairing.SquaredDistance(T_map_body * pairing.point) / variance);
  }
  return score;
}

// Keeps the best `count` that differ.
void KeepBest(std::vector<Candidate>& candidates, size_t count) {
  std::ranges::stable_sort(candidates, std::greater(), &Candidate::score);
  std::vector<Candidate> kept;
  for (const Candidate& candidate : candidates) {
    const auto is_same = [&](const Candidate& other) {
      return Displacement(other.T_map_body, candidate.T_map_body) < kSamePoseM;
    };
    if (kept.size() < count && std::ranges::none_of(kept, is_same)) kept.push_back(candidate);
  }
  candidates = std::move(kept);
}

}  // namespace

Fix Match(MapWindow& map, const Cloud& scan, size_t points, uint64_t turn, const PoseBelief& prior,
          double slack_m) {
  const Alignment alignment = Align(map, TakeSample(scan, points, turn), prior, slack_m);
  return {alignment.belief, Weigh(map, alignment), alignment.iterations};
}

SearchResult Search(MapWindow& map, const Cloud& scan, const SearchArea& area, uint64_t turn) {
  // Each round gives fewer candidates more points and a narrower kernel.
  struct Round {
    size_t points;
    int pairings;
    double slack_m;
    size_t survivors;
  };
  constexpr std::array<Round, 2> kRounds = {{{120, 3, 0.8, 8}, {300, 3, 0.3, 3}}};

  std::vector<Candidate> candidates;
  for (const Pose& start : Starts(area, turn)) candidates.push_back({start});
  for (const Round& round : kRounds) {
    const Sample sample = TakeSample(scan, round.points, turn);
    for (auto& [pose, score] : candidates) {
      std::vector<Pairing> pairings;
      for (int i = 0; i < round.pairings; ++i) {
        pairings = Pair(map, MapLevel::kCoarse, sample, pose);
        const PoseBelief prior = Vague(pose);
        for (int step = 0; step < 2; ++step)
          pose = Step(pairings, round.slack_m, prior, pose).T_map_body;
      }
      score = Score(pairings, pose, round.slack_m / 2);
    }
    KeepBest(candidates, round.survivors);
  }

  std::vector<Fix> fixes;
  fixes.reserve(candidates.size());
  for (const Candidate& candidate : candidates) {
    const Pose near =
        Align(map, TakeSample(scan, 400, turn), Vague(candidate.T_map_body), 0.3).belief.T_map_body;
    const auto is_same = [&](const Fix& fix) {
      return Displacement(fix.belief.T_map_body, near) < kSamePoseM;
    };
    if (std::ranges::any_of(fixes, is_same)) continue;
    fixes.push_back(Match(map, scan, kProofPoints, turn, Vague(near), 0.1));
  }
  const auto misfits = [](const Fix& fix) {
    return fix.evidence.conflicting + fix.evidence.unmapped;
  };
  std::ranges::stable_sort(fixes, {}, misfits);
  const auto is_rival = [&](const Fix& fix) {
    return Displacement(fix.belief.T_map_body, fixes[0].belief.T_map_body) >= kSamePoseM &&
           fix.evidence.Proves() &&
           misfits(fix) < misfits(fixes[0]) + fixes[0].evidence.WeakestSupport() / 4;
  };
  return {fixes[0], std::ranges::any_of(fixes, is_rival)};
}

}  // namespace wayfix
