#pragma once

#include <cstdlib>
#include <iostream>
#include <string_view>

namespace etesian::fuzz {

// Ends the run, which makes libFuzzer keep the input, unless `holds`.
template <typename Detail = std::string_view>
void Require(bool holds, std::string_view property, const Detail& detail = {}) {
  if (holds) return;
  std::cerr << "violated: " << property << "\n" << detail << "\n";
  std::abort();
}

}  // namespace etesian::fuzz
