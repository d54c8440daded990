#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "absl/status/status.h"

namespace wayfix {

// Writes state to bytes or reads it back, bit for bit. One function serves both directions:
//
//   void Transfer(Archive& archive) { archive(T_world_sensor_, cells_, scans_); }
//
// It takes numbers, enums, fixed-size Eigen types, strings, optionals, arrays, vectors, deques,
// trivially copyable structs (keep them free of padding and of bools), and any type that has
// Transfer. Reading never runs past the input; after the first error it yields zeros and empty
// containers. Whoever reads an index or a size checks it with Require before it is used.
//
// A stored state begins with its version, which every Transfer under it can ask for:
//
//   archive.BeginState("ectlo", /*newest_version=*/2);
//   archive(motion_, map_);
//   if (archive.version() >= 2) archive(bias_);  // Version 1 had none, and keeps the default.
class Archive {
 public:
  // An archive that appends to `bytes`.
  explicit Archive(std::string* bytes) : output_(bytes) {}
  // An archive that reads `bytes`, which must outlive it.
  explicit Archive(std::string_view bytes) : input_(bytes) {}

  // An archive that reads bytes from before states had versions. Each counts as version 1.
  static Archive WithoutVersions(std::string_view bytes);

  // Writes `newest_version`, or reads the version that was written. A later one fails the archive
  // with FailedPrecondition, under the state's `name`.
  void BeginState(std::string_view name, uint32_t newest_version);
  uint32_t version() const { return version_; }  // Of the state that was begun last.

  template <class... Fields>
  void operator()(Fields&... fields) {
    (Field(fields), ...);
  }

  bool reading() const { return output_ == nullptr; }
  bool ok() const { return error_.ok(); }
  // Fails the archive, naming `what` as damaged, unless `condition` holds. Returns ok().
  bool Require(bool condition, std::string_view what);
  // The first error. When reading, bytes left over are one too.
  absl::Status Finish();

 private:
  template <class T>
  static constexpr bool kHasTransfer =
      requires(T value, Archive& archive) { value.Transfer(archive); };
  template <class T>
  static constexpr bool kIsBytes = std::is_trivially_copyable_v<T> && !kHasTransfer<T>;

  template <class T>
  void Field(T& value) {
    if constexpr (kHasTransfer<T>) {
      value.Transfer(*this);
    } else if constexpr (requires { T::SizeAtCompileTime; }) {
      static_assert(T::SizeAtCompileTime > 0);
      Bytes(value.data(), sizeof(*value.data()) * T::SizeAtCompileTime);
    } else if constexpr (requires { value.matrix(); }) {
      Field(value.matrix());
    } else {
      static_assert(kIsBytes<T>, "give this type a Transfer(Archive&)");
      Bytes(&value, sizeof value);
    }
  }
  template <class T>
  void Field(std::optional<T>& value) {
    bool present = value.has_value();
    Field(present);
    if (!present) return value.reset();
    if (!value) value.emplace();
    Field(*value);
  }
  template <class T, size_t N>
  void Field(std::array<T, N>& values) {
    for (T& value : values) Field(value);
  }
  template <class T, class Allocator>
  void Field(std::vector<T, Allocator>& values) {
    if constexpr (kIsBytes<T>) {
      values.resize(Count(values.size(), sizeof(T)));
      Bytes(values.data(), values.size() * sizeof(T));
    } else {
      Elements(values);
    }
  }
  template <class T>
  void Field(std::deque<T>& values) {
    Elements(values);
  }
  void Field(bool& value);
  void Field(std::string& value);

  // Grows `values` only as far as the input holds elements, whatever count it declares.
  template <class Container>
  void Elements(Container& values) {
    const size_t count = Count(values.size(), 1);
    if (reading()) values.clear();
    for (size_t i = 0; i < count && ok(); ++i) Field(reading() ? values.emplace_back() : values[i]);
  }
  size_t Count(size_t count, size_t element_bytes);
  void Bytes(void* data, size_t size);

  std::string* output_ = nullptr;
  std::string_view input_;
  bool has_versions_ = true;
  uint32_t version_ = 1;
  absl::Status error_;
};

}  // namespace wayfix
