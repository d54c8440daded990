#pragma once

#include <cstdint>

#include "absl/strings/string_view.h"

namespace wayfix {

// What the coordinate system of a LAS file says about its units. Without one they are metres.
class LasUnits {
 public:
  // Takes a variable length record of the user "LASF_Projection".
  void Read(uint16_t record_id, absl::string_view content);

  double horizontal_m() const { return horizontal_m_; }
  double vertical_m() const { return vertical_m_ > 0 ? vertical_m_ : horizontal_m_; }
  // Whether x and y are longitude and latitude.
  bool geographic() const { return geographic_; }

 private:
  void ReadGeoKeys(absl::string_view directory);
  void ReadWkt(absl::string_view text);

  double horizontal_m_ = 1;
  double vertical_m_ = 0;
  bool geographic_ = false;
};

}  // namespace wayfix
