#include "core/base/huge_pages.h"

#include <sys/mman.h>

#include <new>

namespace wayfix {

void* AllocateHuge(size_t bytes) {
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  madvise(memory, bytes, MADV_HUGEPAGE);  // Only advice; it may be refused.
#endif
  return memory;
}

void FreeHuge(void* memory, size_t bytes) { munmap(memory, bytes); }

}  // namespace wayfix
