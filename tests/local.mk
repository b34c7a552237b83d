if HAVE_CHECK
include tests/support/local.mk
include tests/unit/local.mk
include tests/crash/local.mk
endif
include tests/mount/local.mk
include tests/fuzz/local.mk
include tests/bench/local.mk
