// Opening a stream while the server is not there. tests/end_to_end has the server arrive.

#include <arpa/inet.h>
#include <gtest/gtest.h>
#include <sys/socket.h>
#include <unistd.h>

#include <atomic>

#include "absl/strings/match.h"
#include "absl/time/clock.h"
#include "client/sdk/vehicle_stream.h"

namespace wayfix {
namespace {

// Holds a port on loopback without listening, so that connections to it are refused.
class OpenTest : public testing::Test {
 protected:
  void SetUp() override {
    sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    ASSERT_EQ(bind(socket_, reinterpret_cast<sockaddr*>(&address), size), 0);
    ASSERT_EQ(getsockname(socket_, reinterpret_cast<sockaddr*>(&address), &size), 0);
    address_ = "127.0.0.1:" + std::to_string(ntohs(address.sin_port));
    options_.config.set_overload_policy(v1::OVERLOAD_POLICY_DROP_OLDEST);
    options_.on_notice = [this](const std::string& news) {
      said_waiting_ = absl::StrContains(news, "waiting");
    };
  }
  void TearDown() override { close(socket_); }

  absl::Status Open() const {
    return VehicleStream::Open(Connection::Create({.address = address_}).value(), options_)
        .status();
  }

  int socket_ = socket(AF_INET, SOCK_STREAM, 0);
  std::string address_;
  VehicleOptions options_{.vehicle_id = "car"};
  std::atomic<bool> said_waiting_ = false;
};

TEST_F(OpenTest, ALiveVehicleWaitsUntilItIsCancelled) {
  options_.cancel_open = [this] { return said_waiting_.load(); };
  EXPECT_TRUE(absl::IsCancelled(Open()));
}

TEST_F(OpenTest, AChosenTimeoutHoldsEvenIfItIsTheUsualOne) {
  options_.open_timeout = absl::Seconds(2);
  const absl::Time start = absl::Now();
  EXPECT_TRUE(absl::IsUnavailable(Open()));
  EXPECT_GE(absl::Now() - start, absl::Seconds(2));
  EXPECT_FALSE(said_waiting_);
}

}  // namespace
}  // namespace wayfix
