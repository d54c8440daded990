#include "core/base/huge_pages.h"

#include <sys/mman.h>

#include <cstdint>
#include <new>

namespace wayfix {
namespace {

constexpr size_t kHugePage = size_t{2} << 20;
constexpr std::align_val_t kCacheLine{64};

size_t RoundUp(size_t bytes) { return (bytes + kHugePage - 1) / kHugePage * kHugePage; }

}  // namespace

void* AllocateHugePages(size_t bytes) {
  if (bytes < kHugePage) return operator new(bytes, kCacheLine);
  // One page more than is needed, of which the parts before and after the aligned block go back.
  const size_t size = RoundUp(bytes);
  void* const mapped =
      mmap(nullptr, size + kHugePage, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();
  const auto address = reinterpret_cast<uintptr_t>(mapped);
  const size_t before = RoundUp(address) - address;
  char* const block = static_cast<char*>(mapped) + before;
  if (before > 0) munmap(mapped, before);
  munmap(block + size, kHugePage - before);
  madvise(block, bytes, MADV_HUGEPAGE);  // If this is refused, small pages serve as well.
  return block;
}

void FreeHugePages(void* memory, size_t bytes) {
  if (bytes < kHugePage) return operator delete(memory, kCacheLine);
  munmap(memory, RoundUp(bytes));
}

}  // namespace wayfix
