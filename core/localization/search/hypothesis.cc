#include "core/localization/search/hypothesis.h"

#include "core/base/archive.h"
#include "core/localization/search/guess.h"

namespace wayfix {
namespace {

// A sum of differences, in units of its own standard deviation.
class PairedTest {
 public:
  void Add(double difference) {
    sum_ += difference;
    squares_ += difference * difference;
  }
  double z() const { return sum_ / std::sqrt(squares_); }

 private:
  double sum_ = 0;
  // As if one block had already differed in full, so that many faint differences are no proof.
  double squares_ = BlockMisfit::kWorst * BlockMisfit::kWorst;
};

}  // namespace

double Hypothesis::Misfit() const {
  double sum = 0;
  for (const BlockMisfit& misfit : misfits) sum += misfit.unexplained + misfit.seen_through;
  return sum / BlockMisfit::kWorst;
}

void Hypothesis::Transfer(Archive& archive) {
  archive(T_map_local, evidence, confirmed, seen_through, misfits);
}
void Guess::Transfer(Archive& archive) { archive(T_map_local, score, has_height); }

Lead LeadOf(const Hypothesis& a, const Hypothesis& b) {
  PairedTest all, seen_through;
  auto in_a = a.misfits.begin(), in_b = b.misfits.begin();
  while (in_a != a.misfits.end() || in_b != b.misfits.end()) {
    const int next_a = in_a == a.misfits.end() ? INT_MAX : in_a->block;
    const int next_b = in_b == b.misfits.end() ? INT_MAX : in_b->block;
    const BlockMisfit of_a = next_a <= next_b ? *in_a++ : BlockMisfit{};
    const BlockMisfit of_b = next_b <= next_a ? *in_b++ : BlockMisfit{};
    seen_through.Add(of_b.seen_through - of_a.seen_through);
    all.Add(of_b.unexplained + of_b.seen_through - of_a.unexplained - of_a.seen_through);
  }
  return {all.z(), seen_through.z()};
}

}  // namespace wayfix
