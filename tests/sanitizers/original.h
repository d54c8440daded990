#pragma once

#include <dlfcn.h>

namespace wayfix {

// Calls the shared library's function that has the same symbol as the caller. `original` keeps it.
template <class Result = void, class... Arguments>
[[gnu::noinline]] Result CallOriginal(void*& original, Arguments... arguments) {
  void* function = __atomic_load_n(&original, __ATOMIC_RELAXED);
  if (function == nullptr) {
    Dl_info caller{};
    dladdr(__builtin_return_address(0), &caller);
    function = dlsym(RTLD_NEXT, caller.dli_sname);
    __atomic_store_n(&original, function, __ATOMIC_RELAXED);
  }
  return reinterpret_cast<Result (*)(Arguments...)>(function)(arguments...);
}

}  // namespace wayfix
