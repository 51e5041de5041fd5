// Tells peers that are slow from those that are gone, with patiences far shorter than the usual.

#include <arpa/inet.h>
#include <linux/filter.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <chrono>
#include <string>
#include <vector>

#include "client/client.h"
#include "gmock/gmock.h"
#include "transport/connection_watch.h"

namespace etesian {
namespace {

using std::chrono::milliseconds;
using testing::HasSubstr;

// A port of loopback that takes connections, and never says anything.
class SilentPortTest : public testing::Test {
 protected:
  struct Connection {
    int client;
    int server;
  };

  SilentPortTest() {
    socklen_t size = sizeof address_;
    EXPECT_EQ(bind(listener_, address(), size), 0);
    EXPECT_EQ(listen(listener_, 64), 0);
    getsockname(listener_, address(), &size);
  }
  ~SilentPortTest() override {
    for (const int socket : sockets_) close(socket);
  }

  int port() const { return ntohs(address_.sin_port); }

  Connection Connect() {
    const int client = Own(socket(AF_INET, SOCK_STREAM, 0));
    EXPECT_EQ(connect(client, address(), sizeof address_), 0);
    return {client, Own(accept(listener_, nullptr, nullptr))};
  }

  static void Fill(int socket) {
    const std::string block(1 << 16, 'x');
    while (send(socket, block.data(), block.size(), MSG_DONTWAIT) > 0) continue;
  }

  // Its kernel drops every packet from now on.
  static void Vanish(int socket) {
    sock_filter drop = BPF_STMT(BPF_RET | BPF_K, 0);
    const sock_fprog program = {1, &drop};
    ASSERT_EQ(setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program), 0);
  }

  static bool BreaksWithin(int socket, milliseconds time) {
    pollfd entry = {.fd = socket};
    return poll(&entry, 1, static_cast<int>(time.count())) == 1;
  }

 private:
  int Own(int socket) { return sockets_.emplace_back(socket); }
  sockaddr* address() { return reinterpret_cast<sockaddr*>(&address_); }

  std::vector<int> sockets_;
  sockaddr_in address_ = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  const int listener_ = Own(socket(AF_INET, SOCK_STREAM, 0));
};

TEST_F(SilentPortTest, AServerLetsGoOfPeersThatVanishAndOfNoOthers) {
  constexpr std::chrono::minutes kGenerous{2};
  wire::ConnectionWatch watch(port(), milliseconds(1500));
  const Connection idle = Connect(), full = Connect();
  const Connection gone_idle = Connect(), gone_full = Connect(), gone_receiving = Connect();
  Fill(full.server);
  Fill(gone_full.server);
  for (const Connection& gone : {gone_idle, gone_full, gone_receiving}) Vanish(gone.client);
  Fill(gone_receiving.server);
  for (const Connection& gone : {gone_idle, gone_full, gone_receiving})
    EXPECT_TRUE(BreaksWithin(gone.server, kGenerous));
  for (const Connection& kept : {idle, full})
    EXPECT_FALSE(BreaksWithin(kept.server, milliseconds(300)));

  watch.BreakAllAfter(Clock::now());
  for (const Connection& kept : {idle, full}) EXPECT_TRUE(BreaksWithin(kept.server, kGenerous));
}

TEST_F(SilentPortTest, EveryCallOfAClientEnds) {
  const auto store = client::StoreClient::Connect("127.0.0.1:" + std::to_string(port()),
                                                  {.patience_seconds = 0.2});
  const auto read = [](size_t, const absl::StatusOr<client::Result*>&) { return absl::OkStatus(); };
  const auto write = [](const std::string&, std::string_view) { return absl::OkStatus(); };
  const absl::Status update = store->Update("u").status();
  for (const absl::Status& status :
       {update, store->Query("q").status(), store->Status().status(),
        store->QueryBatch({"q"}, read), store->ExplainBatch({"q"}, false).status(),
        store->Backup(write), store->Load()->Commit().status()}) {
    EXPECT_TRUE(absl::IsUnavailable(status)) << status;
    EXPECT_THAT(status.ToString(), HasSubstr("no sign of life for 0.2 s"));
  }
  EXPECT_THAT(update.ToString(), HasSubstr("the outcome of the write is unknown"));
}

}  // namespace
}  // namespace etesian
