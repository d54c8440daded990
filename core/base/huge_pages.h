#pragma once

#include <cstddef>
#include <vector>

namespace wayfix {

// Memory aligned to a cache line. A block of some megabytes is backed by huge pages where the
// system has them, as far as it is used, and goes back to the system when it is freed.
void* AllocateHugePages(size_t bytes);
void FreeHugePages(void* memory, size_t bytes);

// NOLINTBEGIN(readability-identifier-naming): the standard fixes an allocator's names.
template <class T>
struct HugePageAllocator {
  using value_type = T;

  HugePageAllocator() = default;
  template <class Other>
  explicit HugePageAllocator(const HugePageAllocator<Other>& /*other*/) {}

  T* allocate(size_t count) { return static_cast<T*>(AllocateHugePages(count * sizeof(T))); }
  void deallocate(T* memory, size_t count) { FreeHugePages(memory, count * sizeof(T)); }
  bool operator==(const HugePageAllocator&) const = default;
};
// NOLINTEND(readability-identifier-naming)

// For large arrays that are read at random. With small pages nearly every such read misses the TLB.
template <class T>
using HugeVector = std::vector<T, HugePageAllocator<T>>;

}  // namespace wayfix
