"""Machine code made at run time with LLVM: how it is written, compiled and cached."""
