check_PROGRAMS += tests/bench/index/bench
tests_bench_index_bench_SOURCES = tests/bench/index/main.c tests/bench/index/bench.h
tests_bench_index_bench_SOURCES += tests/bench/index/filter.c tests/bench/index/growth.c
tests_bench_index_bench_SOURCES += tests/bench/index/levels.c tests/bench/index/level_filter.h
tests_bench_index_bench_SOURCES += tests/bench/index/level_blooms.c tests/bench/index/bloom.h
tests_bench_index_bench_SOURCES += tests/bench/index/level_cuckoo.c tests/bench/index/level_index.c
tests_bench_index_bench_SOURCES += tests/bench/index/sharing.c
tests_bench_index_bench_SOURCES += tests/bench/index/stack.c tests/bench/index/stack.h
tests_bench_index_bench_SOURCES += tests/support/require.c
# Flags of its own give it its own require.o, so that it builds without check.
tests_bench_index_bench_CFLAGS = $(AM_CFLAGS)
tests_bench_index_bench_LDADD = libstore.la
MOUNT_TESTS += tests/bench/index/test.sh

# make bench-index [SCALE=0.25] [PART=filter|growth|levels|sharing]
.PHONY: bench-index
bench-index: tests/bench/index/bench$(EXEEXT)
	@scale='$(SCALE)'; tests/bench/index/bench$(EXEEXT) "$${scale:-1}" $(PART)
