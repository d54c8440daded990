#pragma once

#include <vector>

#include "client/recordings/io/numbers.h"
#include "client/recordings/text/table_reader.h"

namespace wayfix {

// The headings under which tables keep their stamps.
ColumnNames StampNames();

// The unit of stamps that start at `first` and advance by about `step`: the one that makes them
// Unix time, or else the longest in which a step takes at most `longest_step_s`.
TimeUnit GuessStampUnit(double first, double step, double longest_step_s);

// Reads stamps that are numbers in any unit of time, or dates such as "2011-09-26 14:34:42.49".
// Dates without a zone are UTC.
class StampColumn {
 public:
  // Takes the unit from the heading, or else from the first rows. Refuses stamps that mostly do not
  // advance, unless they may come `in_bursts` and do so.
  static absl::StatusOr<StampColumn> Detect(const TableReader& table, const Column& column,
                                            double longest_step_s, bool in_bursts = false);

  absl::StatusOr<int64_t> Read(const Row& row) const;
  TimeUnit unit() const { return unit_; }

 private:
  size_t index_ = 0;
  TimeUnit unit_ = kTimeUnits[0];
};

}  // namespace wayfix
