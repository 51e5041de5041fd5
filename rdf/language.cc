#include "rdf/language.h"

#include "absl/strings/ascii.h"

namespace etesian {

bool IsLanguageTag(std::string_view tag) {
  bool first_subtag = true;
  char previous = '-';
  for (const char c : tag) {
    if (c == '-' ? previous == '-'
                 : !(first_subtag ? absl::ascii_isalpha : absl::ascii_isalnum)(c)) {
      return false;
    }
    first_subtag &= c != '-';
    previous = c;
  }
  return previous != '-';
}

}  // namespace etesian
