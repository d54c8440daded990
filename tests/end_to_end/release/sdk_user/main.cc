// sdk_user HOST:PORT: creeps through a room at 2 cm a scan, and prints the last x from the library
// and then from the server.

#include <iostream>
#include <random>

#include "client/sdk/vehicle_stream.h"
#include "core/odometry.h"

namespace {

wayfix::Scan ScanOfRoom(int index) {
  wayfix::Scan scan{.stamp_ns = index * int64_t{100'000'000}};
  std::mt19937 random(index);
  std::uniform_real_distribution<float> along(-3, 3);
  for (int i = 0; i < 30000; ++i) {
    Eigen::Vector3f point(along(random), along(random), along(random));
    point[i % 3] = i % 2 == 0 ? 3 : -3;
    scan.points.Add(point - Eigen::Vector3f(0.02f * index, 0, 0));
  }
  return scan;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  const auto odometry = wayfix::Odometry::Create({}).value();
  const auto connection = wayfix::Connection::Create({.address = argv[1]}).value();
  const auto stream = wayfix::VehicleStream::Open(connection, {.vehicle_id = "sdk"}).value();

  wayfix::Estimate estimate;
  for (int i = 0; i <= 10; ++i) {
    const wayfix::Scan scan = ScanOfRoom(i);
    estimate = odometry->Process(scan).value();
    if (!stream->AddScan(scan).ok()) return 1;
  }
  std::cout << estimate.T_world_body.translation().x() << ' '
            << stream->Finish().value().estimate().pose().position().x() << '\n';
}
