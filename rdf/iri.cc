#include "rdf/iri.h"

#include <algorithm>

#include "absl/strings/ascii.h"

namespace etesian {
namespace {

// Each part keeps its delimiter, so that an empty part differs from an absent one.
struct IriParts {
  std::string_view scheme, authority, path, query, fragment;
};

std::string_view TakeUntil(std::string_view* text, std::string_view stops, size_t from) {
  const std::string_view taken = text->substr(0, text->find_first_of(stops, from));
  text->remove_prefix(taken.size());
  return taken;
}

IriParts Split(std::string_view iri) {
  IriParts parts;
  if (HasScheme(iri)) {
    parts.scheme = iri.substr(0, iri.find(':') + 1);
    iri.remove_prefix(parts.scheme.size());
  }
  if (iri.starts_with("//")) parts.authority = TakeUntil(&iri, "/?#", 2);
  parts.path = TakeUntil(&iri, "?#", 0);
  parts.query = TakeUntil(&iri, "#", 0);
  parts.fragment = iri;
  return parts;
}

std::string RemoveDotSegments(std::string_view path) {
  std::string out;
  while (!path.empty()) {
    const std::string_view segment = TakeUntil(&path, "/", 1);
    if (segment == "." || segment == "..") {
      if (!path.empty()) path.remove_prefix(1);
    } else if (segment == "/." || segment == "/..") {
      if (segment == "/..") out.resize(out.find('/') == std::string::npos ? 0 : out.rfind('/'));
      if (path.empty()) out += '/';
    } else {
      out += segment;
    }
  }
  return out;
}

}  // namespace

bool HasScheme(std::string_view iri) {
  if (iri.empty() || !absl::ascii_isalpha(iri[0])) return false;
  const auto* end = std::find_if_not(iri.begin(), iri.end(), [](char c) {
    return absl::ascii_isalnum(c) || c == '+' || c == '-' || c == '.';
  });
  return end != iri.end() && *end == ':';
}

std::string ResolveIri(std::string_view base, std::string_view reference) {
  if (HasScheme(reference)) return std::string(reference);
  const IriParts from = Split(base);
  IriParts to = Split(reference);
  std::string path;
  if (!to.authority.empty() || to.path.starts_with('/')) {
    path = RemoveDotSegments(to.path);
  } else if (to.path.empty()) {
    path = from.path;
    if (to.query.empty()) to.query = from.query;
  } else {
    const bool rootless = !from.authority.empty() && from.path.empty();
    path = rootless ? "/" : from.path.substr(0, from.path.rfind('/') + 1);
    path = RemoveDotSegments(path.append(to.path));
  }
  if (to.authority.empty()) to.authority = from.authority;
  return std::string(from.scheme)
      .append(to.authority)
      .append(path)
      .append(to.query)
      .append(to.fragment);
}

}  // namespace etesian
