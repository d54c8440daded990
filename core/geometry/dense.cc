#include "core/geometry/dense.h"

#include <Eigen/LU>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/geometry/dense.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

// product = a * b, by columns. There are eight rows or more.
void TimesKernel(const double* a, const double* b, size_t rows, size_t depth, size_t columns,
                 double* product) {
  namespace hn = hwy::HWY_NAMESPACE;
  const hn::CappedTag<double, 8> tag;
  for (size_t next = 0; next < rows; next += hn::Lanes(tag)) {
    const size_t row = std::min(next, rows - hn::Lanes(tag));  // The last two may overlap.
    for (size_t column = 0; column < columns; ++column) {
      auto sum = hn::Zero(tag);
      for (size_t k = 0; k < depth; ++k) {
        sum = hn::MulAdd(hn::LoadU(tag, a + k * rows + row), hn::Set(tag, b[column * depth + k]),
                         sum);
      }
      hn::StoreU(sum, tag, product + column * rows + row);
    }
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(TimesKernel);

Eigen::MatrixXd Times(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b) {
  // For the matrices of a filter, Eigen takes longer to pack its blocks than the product takes.
  if (a.rows() < 8 || a.size() > 64 * 64) return a * b;
  Eigen::MatrixXd product(a.rows(), b.cols());
  HWY_DYNAMIC_DISPATCH(TimesKernel)(a.data(), b.data(), a.rows(), a.cols(), b.cols(),
                                    product.data());
  return product;
}

Eigen::MatrixXd Sandwich(const Eigen::MatrixXd& outer, const Eigen::MatrixXd& inner) {
  return Times(Times(outer, inner), outer.transpose());
}

Eigen::MatrixXd SolveSquare(const Eigen::MatrixXd& square, const Eigen::MatrixXd& right) {
  return square.partialPivLu().solve(right);
}

}  // namespace wayfix
#endif
