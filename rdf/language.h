#pragma once

#include <string>
#include <string_view>

// The language of a term is a tag, and perhaps "--" and a base direction.
namespace etesian {

// Whether `tag` fits Turtle's LANGTAG, without the "@".
bool IsLanguageTag(std::string_view tag);

constexpr bool IsDirection(std::string_view text) { return text == "ltr" || text == "rtl"; }

// Empty if there is none.
constexpr std::string_view DirectionOf(std::string_view language) {
  constexpr size_t kSuffix = std::string_view("--ltr").size();
  const bool has =
      language.size() > kSuffix && language.substr(language.size() - kSuffix, 2) == "--";
  return has ? language.substr(language.size() - kSuffix + 2) : std::string_view();
}

constexpr std::string_view TagOf(std::string_view language) {
  const std::string_view direction = DirectionOf(language);
  return direction.empty() ? language : language.substr(0, language.size() - direction.size() - 2);
}

// Without a tag there is no direction.
inline std::string LanguageOf(std::string_view tag, std::string_view direction) {
  std::string language(tag);
  if (!tag.empty() && !direction.empty()) language.append("--").append(direction);
  return language;
}

inline bool IsLanguage(std::string_view language) {
  const std::string_view direction = DirectionOf(language);
  return (direction.empty() || IsDirection(direction)) && IsLanguageTag(TagOf(language));
}

}  // namespace etesian
