#include "tests/harness/fake_query_service.h"

#include <mutex>
#include <utility>

#include "tests/harness/test_cluster.h"

namespace etesian::test {

class FakeQueryService::Cursor final : public QueryCursor {
 public:
  Cursor(FakeQueryService* service, Script script)
      : service_(*service), script_(std::move(script)) {}

  ~Cursor() override {
    const std::lock_guard lock(service_.mutex_);
    --service_.record_.open_cursors;
  }

  ResultKind kind() const override { return script_.kind; }
  const std::vector<std::string>& variables() const override { return script_.variables; }
  std::string Explanation() const override { return R"({"plan":{}})"; }

  absl::StatusOr<State> Next(RowBlock* block) override {
    if (script_.blocks == 0) {
      if (!script_.ending.ok()) return script_.ending;
      return script_.stalls ? State::kWait : State::kEnd;
    }
    if (script_.waits && !std::exchange(waited_, false)) return State::kWait;
    --script_.blocks;
    block->rows = script_.block.size();
    block->columns.clear();
    for (const std::vector<Term>& row : script_.block) {
      block->columns.resize(row.size());
      for (size_t i = 0; i < row.size(); ++i) block->columns[i].terms.push_back(row[i].view());
    }
    const std::lock_guard lock(service_.mutex_);
    ++service_.record_.blocks_taken;
    return State::kRows;
  }

  void NotifyWhenReady(std::function<void()> ready) override {
    waited_ = true;
    if (script_.blocks > 0) return ready();
    const std::lock_guard lock(service_.mutex_);
    service_.record_.stalled = std::move(ready);
  }

 private:
  FakeQueryService& service_;
  Script script_;
  bool waited_ = false;
};

void FakeQueryService::Play(Script script) {
  const std::lock_guard lock(mutex_);
  script_ = std::move(script);
  record_.stalled = nullptr;
  record_.blocks_taken = 0;
}

FakeQueryService::Record FakeQueryService::record() const {
  const std::lock_guard lock(mutex_);
  return record_;
}

bool FakeQueryService::Eventually(const std::function<bool(const Record&)>& condition) const {
  return test::Eventually([&] { return condition(record()); });
}

absl::StatusOr<std::unique_ptr<QueryCursor>> FakeQueryService::Start(const QueryRequest& request) {
  const std::lock_guard lock(mutex_);
  record_.request = request;
  ++record_.started;
  if (!script_.refusal.ok()) return script_.refusal;
  ++record_.open_cursors;
  return std::make_unique<Cursor>(this, script_);
}

absl::Status FakeQueryService::Ready() const {
  const std::lock_guard lock(mutex_);
  return script_.refusal;
}

}  // namespace etesian::test
