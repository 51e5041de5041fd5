#pragma once

#include <curl/curl.h>

#include <memory>

#include "absl/status/statusor.h"
#include "runtime/stop_token.h"

// What every user of libcurl needs.
namespace etesian::curl {

template <auto kFree>
struct Free {
  void operator()(auto* handle) const { kFree(handle); }
};

using Easy = std::unique_ptr<CURL, Free<curl_easy_cleanup>>;
using Headers = std::unique_ptr<curl_slist, Free<curl_slist_free_all>>;
using Text = std::unique_ptr<char, Free<curl_free>>;

// Keeps connections open from one transfer to the next. It must precede any other use of libcurl.
std::shared_ptr<CURLM> NewConnections();

// Like curl_easy_perform, but a stop ends it at once.
absl::StatusOr<CURLcode> Perform(CURL* easy, const std::shared_ptr<CURLM>& connections,
                                 const StopToken& stop);

}  // namespace etesian::curl
