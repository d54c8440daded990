#include "core/localization/search/hypothesis.h"

#include "core/base/archive.h"
#include "core/localization/search/guess.h"

namespace wayfix {
namespace {

// Compares two misfits block by block.
class PairedTest {
 public:
  void Add(int of_a, int of_b) {
    sum_a_ += of_a;
    sum_b_ += of_b;
    squares_ += (of_b - of_a) * (of_b - of_a);
  }
  // The sum of the differences, in units of its own standard deviation.
  double z() const { return (sum_b_ - sum_a_) / std::sqrt(squares_); }
  double differing_blocks() const {
    return squares_ / (BlockMisfit::kWorst * BlockMisfit::kWorst) - 1;
  }
  double ratio() const { return sum_b_ / sum_a_; }

 private:
  // As if one block had misfitted in full already, so that a few faint misfits are no proof.
  double sum_a_ = BlockMisfit::kWorst, sum_b_ = BlockMisfit::kWorst;
  double squares_ = BlockMisfit::kWorst * BlockMisfit::kWorst;
};

}  // namespace

double Hypothesis::Misfit() const {
  double sum = 0;
  for (const BlockMisfit& misfit : misfits) sum += misfit.unexplained + misfit.seen_through;
  return sum / BlockMisfit::kWorst;
}

void Hypothesis::Transfer(Archive& archive) { archive(T_map_local, evidence, misfits); }
void Guess::Transfer(Archive& archive) { archive(T_map_local, score, has_height); }

Lead LeadOf(const Hypothesis& a, const Hypothesis& b) {
  PairedTest all, well_mapped, seen_through;
  auto in_a = a.misfits.begin(), in_b = b.misfits.begin();
  while (in_a != a.misfits.end() || in_b != b.misfits.end()) {
    const int next_a = in_a == a.misfits.end() ? INT_MAX : in_a->block;
    const int next_b = in_b == b.misfits.end() ? INT_MAX : in_b->block;
    const BlockMisfit of_a = next_a <= next_b ? *in_a++ : BlockMisfit{};
    const BlockMisfit of_b = next_b <= next_a ? *in_b++ : BlockMisfit{};
    all.Add(of_a.seen_through + of_a.unexplained, of_b.seen_through + of_b.unexplained);
    seen_through.Add(of_a.seen_through, of_b.seen_through);
    const int counts = of_a.thinly_mapped + of_b.thinly_mapped == 0 ? 1 : 0;
    well_mapped.Add(of_a.seen_through + counts * of_a.unexplained,
                    of_b.seen_through + counts * of_b.unexplained);
  }
  return {all.z(), well_mapped.z(), well_mapped.ratio(), seen_through.z(), all.differing_blocks()};
}

}  // namespace wayfix
