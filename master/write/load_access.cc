#include "master/write/load_access.h"

#include <algorithm>
#include <filesystem>
#include <functional>
#include <iterator>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "master/federation/service_client.h"
#include "master/http/fields.h"
#include "rdf/status_macros.h"

namespace etesian {
namespace {

namespace fs = std::filesystem;

bool IsDirectoryRule(const std::string& rule) { return rule.find('/') != std::string::npos; }

bool IsWithin(const fs::path& file, const std::string& directory) {
  std::error_code error;
  const fs::path root = fs::canonical(directory, error);
  return !error &&
         std::mismatch(root.begin(), root.end(), file.begin(), file.end()).first == root.end();
}

absl::StatusOr<std::unique_ptr<Input>> OpenFile(const std::string& iri,
                                                std::span<const std::string> allowed) {
  std::string_view rest = std::string_view(iri).substr(std::string_view("file:").size());
  if (rest.starts_with("//localhost/")) rest.remove_prefix(std::string_view("//localhost").size());
  if (rest.starts_with("///")) rest.remove_prefix(2);
  const std::string path = http::PercentDecode(rest);
  // Links and ".." are resolved first, so that neither leads out of a directory.
  std::error_code error;
  const fs::path file = fs::weakly_canonical(path, error);
  const bool local = !error && path.starts_with('/') && !path.starts_with("//") &&
                     path.find('\0') == std::string::npos;
  if (!local || std::ranges::none_of(allowed, [&](const std::string& rule) {
        return IsDirectoryRule(rule) && IsWithin(file, rule);
      })) {
    return absl::PermissionDeniedError(absl::StrCat(
        "LOAD <", iri,
        ">: the file is not allowed; start the server with --allow-load and its directory"));
  }
  if (!fs::is_regular_file(fs::symlink_status(file, error))) {
    return absl::InvalidArgumentError(absl::StrCat("LOAD <", iri, ">: there is no such file"));
  }
  return Input::FromPaths({file}, {.base_iri = iri});
}

}  // namespace

absl::StatusOr<std::unique_ptr<Input>> OpenForLoad(const std::string& iri,
                                                   std::span<const std::string> allowed,
                                                   const std::function<bool()>& cancelled) {
  if (absl::StartsWithIgnoreCase(iri, "file:")) return OpenFile(iri, allowed);
  std::vector<std::string> hosts;
  std::ranges::remove_copy_if(allowed, std::back_inserter(hosts), IsDirectoryRule);
  ASSIGN_OR_RETURN(FetchedDocument document, FetchDocument(iri, hosts, cancelled));
  // Servers send these for anything, so the name and the content know better.
  const bool vague =
      document.media_type == "text/plain" || document.media_type == "application/xml";
  return Input::FromText(document.url, std::move(document.body),
                         {.format = vague ? std::nullopt : RdfFormatFromName(document.media_type),
                          .encoding = document.charset});
}

}  // namespace etesian
