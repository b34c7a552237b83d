include tests/bench/index/local.mk
