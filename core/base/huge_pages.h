#pragma once

#include <cstddef>

namespace wayfix {

void* AllocateHuge(size_t bytes);
void FreeHuge(void* memory, size_t bytes);

// An allocator for large tables that are read at random, where most of a lookup's time would
// otherwise go to missing the TLB. Memory is only taken as it is touched, and freed at once.
template <class T>
struct HugePages {
  using value_type = T;

  T* allocate(size_t count) { return static_cast<T*>(AllocateHuge(count * sizeof(T))); }
  void deallocate(T* memory, size_t count) { FreeHuge(memory, count * sizeof(T)); }
  bool operator==(const HugePages&) const = default;
};

}  // namespace wayfix
