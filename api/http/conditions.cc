#include "api/http/conditions.h"

#include <algorithm>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "transport/http/fields.h"

namespace etesian::http {
namespace {

bool HasHeader(const Request& request, std::string_view name) {
  return std::ranges::any_of(request.headers,
                             [&](const auto& field) { return field.first == name; });
}

// A tag that this server cannot have given stands for no commit.
std::vector<CommitId> CommitsIn(const std::string& tags, bool weak_ones_count) {
  std::vector<CommitId> commits;
  for (HeaderItem& tag : ParseHeaderList(tags)) {
    if (weak_ones_count && tag.value.starts_with("w/")) tag.value.erase(0, 2);
    uint64_t commit = 0;
    if (absl::SimpleAtoi(tag.value, &commit) && tag.value == absl::StrCat(commit))
      commits.push_back(CommitId{commit});
  }
  return commits;
}

std::optional<absl::Time> ParseHttpDate(const std::string& text) {
  for (const char* format :
       {"%a, %d %b %Y %H:%M:%S GMT", "%A, %d-%b-%y %H:%M:%S GMT", "%a %b %e %H:%M:%S %Y"}) {
    if (absl::Time time; absl::ParseTime(format, text, &time, nullptr)) return time;
  }
  return std::nullopt;
}

}  // namespace

void AddCommitHeaders(CommitId commit, Fields* headers) {
  const std::string number = absl::StrCat(static_cast<uint64_t>(commit));
  // Another store at this address would count the same commits, so caches must not go by the tag.
  headers->insert(headers->end(), {{"Etesian-Commit", number},
                                   {"ETag", absl::StrCat("\"", number, "\"")},
                                   {"Cache-Control", "no-store"}});
}

std::optional<Response> NotModified(const Request& request, CommitId commit,
                                    const std::function<bool()>& is_repeatable) {
  if (request.method != "GET" && request.method != "HEAD") return std::nullopt;
  const std::string tags = request.Header("if-none-match");
  const bool matches =
      tags == "*" || std::ranges::count(CommitsIn(tags, /*weak_ones_count=*/true), commit) > 0;
  if (!matches || (is_repeatable && !is_repeatable())) return std::nullopt;
  Response response{.status = 304};
  AddCommitHeaders(commit, &response.headers);
  return response;
}

absl::StatusOr<Precondition> PreconditionOf(const Request& request) {
  Precondition condition;
  if (HasHeader(request, "if-match")) {
    const std::string tags = request.Header("if-match");
    condition.target_exists = true;
    if (tags != "*") condition.at_commit = CommitsIn(tags, /*weak_ones_count=*/false);
  } else if (HasHeader(request, "if-unmodified-since")) {
    condition.unchanged_since = ParseHttpDate(request.Header("if-unmodified-since"));
    if (!condition.unchanged_since) {
      return absl::InvalidArgumentError(
          "If-Unmodified-Since must be a date such as Sun, 06 Nov 1994 08:49:37 GMT");
    }
  }
  const std::string excluded = request.Header("if-none-match");
  if (excluded != "*") {
    condition.not_at_commit = CommitsIn(excluded, /*weak_ones_count=*/true);
  } else if (condition.target_exists) {
    condition.at_commit.emplace();  // Nothing both exists and does not.
  } else {
    condition.target_exists = false;
  }
  return condition;
}

}  // namespace etesian::http
