#include "master/federation/curl.h"

#include <limits>

#include "absl/cleanup/cleanup.h"
#include "runtime/status_macros.h"

namespace etesian::curl {

std::shared_ptr<CURLM> NewConnections() {
  [[maybe_unused]] static const CURLcode kInitialized = curl_global_init(CURL_GLOBAL_DEFAULT);
  return {curl_multi_init(), curl_multi_cleanup};
}

absl::StatusOr<CURLcode> Perform(CURL* easy, const std::shared_ptr<CURLM>& connections,
                                 const StopToken& stop) {
  CURLM* const multi = connections.get();
  const StopHandle on_stop =
      stop.OnStop([connections](const absl::Status&) { curl_multi_wakeup(connections.get()); });
  CURLMcode code = curl_multi_add_handle(multi, easy);
  const absl::Cleanup remove = [&] { curl_multi_remove_handle(multi, easy); };
  while (code == CURLM_OK) {
    RETURN_IF_ERROR(stop.Check());
    int count = 0;
    code = curl_multi_perform(multi, &count);
    if (const CURLMsg* done = curl_multi_info_read(multi, &count)) return done->data.result;
    if (code == CURLM_OK)
      code = curl_multi_poll(multi, nullptr, 0, std::numeric_limits<int>::max(), nullptr);
  }
  return absl::InternalError(curl_multi_strerror(code));
}

}  // namespace etesian::curl
